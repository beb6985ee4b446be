#let doc = json(bytes(sys.inputs.report))
#let tones = (pass: rgb("1d7a3e"), fail: rgb("c0262d"), review: rgb("9a6412"), skipped: rgb("5f6875"))
#let quiet(body) = text(fill: rgb("525c69"), body)
#let rule = 0.5pt + rgb("dfe3e8")

#set document(title: doc.title, date: none)
#set text(font: "DejaVu Sans", size: 8.5pt, fill: rgb("1c2430"))
#set page(paper: "a4", margin: (x: 18mm, y: 20mm), footer: context text(size: 7pt, quiet[
  #doc.version. #doc.notice #h(1fr) #counter(page).display("1 / 1", both: true)
]))
#set table(stroke: (_, y) => (top: if y > 0 { rule }), inset: (x: 4pt, y: 3.5pt))
#show heading: set text(size: 10.5pt)
#show heading: set block(above: 16pt, below: 7pt)
// A long name without blanks must break rather than run over its neighbour.
#show regex("[^\\s\u{200b}]{66,}"): word => word.text.clusters().join(sym.zws)

#let bullets(title, items) = if items.len() > 0 {
  heading(title)
  list(..items)
}
#let pairs(title, items) = if items.len() > 0 {
  set grid.cell(breakable: items.len() > 40)
  heading(title)
  let half = calc.ceil(items.len() / 2)
  let part(rows) = table(columns: (1fr, auto), align: (left, right), ..rows.flatten())
  if items.any(pair => pair.at(1).len() > 32) { part(items) } else {
    grid(columns: (1fr, 1fr), gutter: 14pt, part(items.slice(0, half)), part(items.slice(half)))
  }
}

#text(size: 14pt, weight: "bold", doc.title)

#block(width: 100%, fill: rgb("f5f7f9"), inset: 11pt, stroke: (left: 4pt + tones.at(doc.verdict)))[
  #text(size: 17pt, weight: "bold", fill: tones.at(doc.verdict), upper(doc.verdict))
  #h(6pt) #quiet(doc.meaning)

  #text(size: 11pt, doc.headline)
]

#bullets("Numbers that differ from the rulebook", doc.overrides)

= Clauses
#let widths = (17mm, 1fr, 30mm, 23mm, 25mm, 23mm)
#let sides = (left, left, left, right, right, right)
#grid(columns: widths, align: sides, column-gutter: 2pt,
  ..("Status", "Check", "Clause", "Value", "Limit", "Margin").map(quiet))
#for check in doc.checks {
  block(breakable: false, spacing: 5pt, stroke: (top: rule), inset: (top: 5pt), grid(
    columns: widths, align: sides, column-gutter: 2pt, row-gutter: 5pt,
    text(size: 7.5pt, weight: "bold", fill: tones.at(check.status), upper(check.status)),
    strong(check.title), check.clause, check.value, check.limit, check.margin,
    [], grid.cell(colspan: 5, quiet[
      #check.message #if check.remedy != "" [*To mend it:* #check.remedy]
    ]),
  ))
}

#bullets("Warnings", doc.warnings)
#pairs("Figures", doc.figures)

#for plot in doc.plots {
  block(breakable: false, above: 16pt)[
    #heading(plot.title)
    #image(bytes(plot.svg), format: "svg", width: 100%, alt: plot.title)
    #quiet(plot.caption)
  ]
}

#for part in doc.tables {
  heading(part.title)
  set text(size: if part.headings.len() > 7 { 7pt } else { 8pt })
  table(
    columns: part.headings.len(),
    align: part.numeric.map(numeric => if numeric { right } else { left }),
    table.header(..part.headings.map(quiet)),
    ..part.rows.flatten(),
  )
  quiet(part.note)
}

#pairs("Settings", doc.settings)

#if doc.method.len() > 0 {
  heading("Method")
  for paragraph in doc.method { par(paragraph) }
}
#if doc.readings.len() > 0 {
  heading("Readings of unclear clauses")
  table(columns: (auto, 1fr), ..doc.readings.flatten())
}
#if doc.inputs.len() > 0 {
  heading("Inputs")
  table(columns: (1fr, auto), table.header(quiet("Name"), quiet("SHA-256")),
    ..doc.inputs.map(((name, digest)) => (name, text(font: "DejaVu Sans Mono", size: 7pt, digest))).flatten())
}
#if doc.rulebook != "" {
  heading("Rulebook")
  doc.rulebook
}
