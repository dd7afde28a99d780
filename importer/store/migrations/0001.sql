-- A `body` is the JSON of the record of that name in importer.clinic. The columns beside it
-- repeat what is searched for. Times are ISO 8601 with their UTC offset, or Unix seconds (REAL).

CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

CREATE TABLE users (
    name TEXT PRIMARY KEY COLLATE NOCASE,
    role TEXT NOT NULL,
    password_hash TEXT NOT NULL
);
CREATE TABLE sessions (
    hash TEXT PRIMARY KEY,
    user TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    seen_at REAL NOT NULL
);
CREATE TABLE tokens (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL,
    hash TEXT NOT NULL UNIQUE,
    created_at TEXT NOT NULL
);

CREATE TABLE protocols (
    instrument TEXT NOT NULL,
    scheme TEXT NOT NULL,
    code TEXT NOT NULL,
    body TEXT NOT NULL,
    UNIQUE (instrument, scheme, code)
);

-- Every worklist row that was shown, so that a click uses exactly that row.
CREATE TABLE shown_items (id TEXT PRIMARY KEY, day TEXT NOT NULL, body TEXT NOT NULL);
CREATE TABLE worklists (
    instrument TEXT NOT NULL,
    peer TEXT NOT NULL,
    fetched_at TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (instrument, peer)
);

CREATE TABLE exams (
    seq INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    instrument TEXT NOT NULL,
    status TEXT NOT NULL,
    issuer TEXT NOT NULL,
    patient_id TEXT NOT NULL,
    study_uid TEXT NOT NULL,
    day TEXT NOT NULL,
    active_at REAL NOT NULL,
    body TEXT NOT NULL
);
CREATE UNIQUE INDEX one_open_exam ON exams (instrument) WHERE status = 'open';
CREATE INDEX exams_by_patient ON exams (patient_id, issuer);
CREATE INDEX exams_by_study ON exams (study_uid);
CREATE INDEX exams_by_day ON exams (day);
CREATE INDEX exams_by_instrument ON exams (instrument, day);
CREATE INDEX exams_by_status ON exams (status, day);
CREATE TABLE exam_steps (step_key TEXT, exam INTEGER REFERENCES exams, PRIMARY KEY (step_key, exam)) WITHOUT ROWID;
CREATE TABLE exam_words (word TEXT, exam INTEGER REFERENCES exams, PRIMARY KEY (word, exam)) WITHOUT ROWID;
CREATE INDEX exam_words_by_exam ON exam_words (exam, word);

CREATE TABLE captures (
    seq INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    instrument TEXT NOT NULL,
    state TEXT NOT NULL,
    exam_id TEXT REFERENCES exams (id),
    sha256 TEXT NOT NULL,
    body TEXT NOT NULL
);
CREATE INDEX captures_by_state ON captures (state, instrument);
CREATE INDEX captures_by_instrument ON captures (instrument);
CREATE INDEX captures_by_exam ON captures (exam_id) WHERE exam_id IS NOT NULL;
CREATE INDEX captures_by_hash ON captures (sha256);

CREATE TABLE objects (
    seq INTEGER PRIMARY KEY,
    uid TEXT NOT NULL UNIQUE,
    exam_id TEXT NOT NULL REFERENCES exams (id),
    body TEXT NOT NULL
);
CREATE INDEX objects_by_exam ON objects (exam_id);

CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    peer TEXT NOT NULL,
    kind TEXT NOT NULL,
    exam_id TEXT NOT NULL REFERENCES exams (id),
    uid TEXT NOT NULL,
    payload BLOB NOT NULL,
    state TEXT NOT NULL DEFAULT 'queued',
    detail TEXT NOT NULL DEFAULT '',
    wants_commitment INTEGER NOT NULL,
    offered INTEGER NOT NULL DEFAULT 0,
    lossy INTEGER NOT NULL DEFAULT 0,
    queued_at TEXT NOT NULL,
    changed_at TEXT NOT NULL
);
CREATE INDEX outbox_by_exam ON outbox (exam_id);
CREATE INDEX outbox_by_uid ON outbox (uid);
CREATE INDEX outbox_queued ON outbox (peer) WHERE state = 'queued';
CREATE INDEX outbox_failed ON outbox (peer) WHERE state = 'failed';
CREATE INDEX outbox_uncommitted ON outbox (peer) WHERE state = 'sent' AND wants_commitment;

-- Written before the request is sent, since the report may come first or after a restart.
CREATE TABLE commitment_requests (
    transaction_uid TEXT NOT NULL,
    message INTEGER NOT NULL REFERENCES outbox,
    open INTEGER NOT NULL DEFAULT 1,
    asked_at REAL NOT NULL,
    PRIMARY KEY (transaction_uid, message)
) WITHOUT ROWID;
CREATE INDEX commitment_requests_by_message ON commitment_requests (message);

CREATE TABLE folders (id INTEGER PRIMARY KEY, instrument TEXT NOT NULL, path TEXT NOT NULL, UNIQUE (instrument, path));
CREATE TABLE folder_files (
    folder INTEGER NOT NULL REFERENCES folders,
    path BLOB NOT NULL,
    size INTEGER NOT NULL,
    mtime_ns INTEGER NOT NULL,
    sha256 TEXT,
    taken INTEGER NOT NULL,
    PRIMARY KEY (folder, path)
) WITHOUT ROWID;

CREATE TABLE audit (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    at TEXT NOT NULL,
    actor TEXT NOT NULL,
    address TEXT NOT NULL,
    action TEXT NOT NULL,
    issuer TEXT NOT NULL,
    patient_id TEXT NOT NULL,
    exam_id TEXT NOT NULL,
    detail TEXT NOT NULL
);
CREATE INDEX audit_by_patient ON audit (patient_id) WHERE patient_id != '';
CREATE INDEX audit_by_time ON audit (at);
CREATE TRIGGER audit_is_not_changed BEFORE UPDATE ON audit
BEGIN SELECT RAISE(ABORT, 'the audit trail is append-only'); END;
CREATE TRIGGER audit_is_not_cut BEFORE DELETE ON audit
BEGIN SELECT RAISE(ABORT, 'the audit trail is append-only'); END;
