// The report of one capture. Its content arrives as JSON, so no value is ever read as markup.
#let report = json(bytes(sys.inputs.content))
#let (year, month, day, hour, minute, second) = report.made
#let muted = luma(80)

#set document(
  title: report.title,
  date: datetime(year: year, month: month, day: day, hour: hour, minute: minute, second: second),
)
// Without ligatures, a search finds every word.
#set text(font: "Libertinus Serif", size: 11pt, lang: "en", ligatures: false, number-width: "tabular")
// PDFBox rejects the outline that typst writes.
#set heading(bookmarked: false)
#show heading.where(level: 1): set text(size: 17pt)
#show heading.where(level: 2): set text(size: 12.5pt)
#show heading.where(level: 2): set block(above: 16pt, below: 7pt)

#let fact((name, value)) = [#text(fill: muted, name) #value]
// In this face a minus sign cannot be overlooked.
#let figure-text(value) = text(font: "DejaVu Sans Mono", size: 0.88em, value)

// As wide as A4 and as high as Letter, so that it prints on both. Every page names the patient.
#set page(
  width: 210mm,
  height: 11in,
  margin: (x: 18mm, top: 16mm, bottom: 24mm),
  footer: context text(size: 9pt, fill: muted, grid(
    columns: (1fr, auto),
    column-gutter: 12pt,
    (report.patient, ..report.identity.map(pair => pair.join(" "))).join(" · "),
    [Page #counter(page).display("1 of 1", both: true)],
  )),
)

#if report.institution != "" { text(fill: muted, report.institution) }

#heading(report.title)

#block(width: 100%, inset: 9pt, fill: luma(238))[
  #text(size: 14pt, weight: "bold", report.patient) \
  #report.identity.map(fact).join([ #h(14pt)])
]

#text(size: 10pt, grid(columns: (1fr, 1fr), row-gutter: 6pt, column-gutter: 12pt, ..report.facts.map(fact)))

#for each in report.tables {
  let count = each.columns.len()
  block(breakable: each.rows.len() > 14, above: 18pt, {
    heading(level: 2, each.title)
    set text(size: if count > 8 { 9pt } else { 11pt })
    table(
      columns: count,
      inset: (x: if count > 6 { 5pt } else { 10pt }, y: 5pt),
      align: (x, _) => if x == 0 { left + bottom } else { right + bottom },
      stroke: (_, y) => (bottom: if y == 0 { 0.8pt } else { 0.4pt + luma(190) }),
      table.header(..each.columns.map(name => text(size: 9.5pt, fill: muted, name))),
      ..each.rows.map(row => (strong(row.first()), ..row.slice(1).map(figure-text))).flatten(),
    )
    for note in each.notes { block(above: 6pt, text(size: 9.5pt, note)) }
  })
}

#if report.findings.len() > 0 {
  if report.title != "Findings" { heading(level: 2, "Findings") }
  // Instruments line their columns up with spaces.
  block(above: 14pt, text(font: "DejaVu Sans Mono", size: 9pt, report.findings.join("\n")))
}

#if report.warnings.len() > 0 {
  heading(level: 2, "Notes")
  text(size: 10pt, list(..report.warnings))
}
