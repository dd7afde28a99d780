-- What the record system has said over HL7.

-- One row for each scheduled step. `day` is the day that it is scheduled for.
CREATE TABLE orders (
    id TEXT PRIMARY KEY,
    filler TEXT NOT NULL,
    placer TEXT NOT NULL,
    accession TEXT NOT NULL,
    study_uid TEXT NOT NULL,
    day TEXT NOT NULL,
    received TEXT NOT NULL,
    body TEXT NOT NULL
);
CREATE INDEX orders_by_filler ON orders (filler);
CREATE INDEX orders_by_placer ON orders (placer);
CREATE INDEX orders_by_accession ON orders (accession);
CREATE INDEX orders_by_study ON orders (study_uid);
CREATE INDEX orders_by_day ON orders (day);

CREATE TABLE patients (
    issuer TEXT NOT NULL,
    id TEXT NOT NULL,
    into_issuer TEXT,
    into_id TEXT,
    body TEXT NOT NULL,
    PRIMARY KEY (id, issuer)
);
CREATE INDEX patients_by_survivor ON patients (into_id, into_issuer) WHERE into_id IS NOT NULL;

-- Digests of the messages that were applied, so that a repeat is known.
CREATE TABLE hl7_messages (digest TEXT PRIMARY KEY, day TEXT NOT NULL) WITHOUT ROWID;
