#let doc = json(bytes(sys.inputs.report))
#let words = doc.words
#let tones = (pass: rgb("1d7a3e"), fail: rgb("c0262d"), review: rgb("9a6412"), skipped: rgb("5f6875"))
#let quiet(body) = text(fill: rgb("525c69"), body)
#let rule = 0.5pt + rgb("dfe3e8")

#set document(title: doc.title, date: none)
#set text(font: "DejaVu Sans", size: 8.5pt, fill: rgb("1c2430"), lang: doc.language.slice(0, 2))
#set page(paper: "a4", margin: (x: 18mm, y: 20mm), footer: context text(size: 7pt, quiet[
  #doc.version. #doc.notice #h(1fr) #counter(page).display("1 / 1", both: true)
]))
#set table(stroke: (_, y) => (top: if y > 0 { rule }), inset: (x: 4pt, y: 3.5pt))
#show heading: set text(size: 10.5pt)
#show heading: set block(above: 16pt, below: 7pt)
// A long name without blanks must break rather than run over its neighbour.
#show regex("[^\\s\u{200b}]{66,}"): word => word.text.clusters().join(sym.zws)
// A number stays on one line with its unit, and a rulebook's name is not split.
#show regex("[-+]?\\d[\\d.,’]* (%|(s|min|h|MWh?|kWh?|m?Hz|kV|CHF|EUR)\\b)|\\b(CH|DE)-[A-Za-z]+ §[\\d.]*"): box

#let bullets(title, items) = if items.len() > 0 {
  heading(title)
  list(..items)
}
#let pairs(title, items) = if items.len() > 0 {
  set grid.cell(breakable: items.len() > 40)
  heading(title)
  let half = calc.ceil(items.len() / 2)
  // Each line has its own columns, so that one long value does not squeeze every label.
  let line((name, value)) = grid(
    columns: if value.len() > 60 { (1fr, 2fr) } else { (1fr, auto) },
    align: (left, right), column-gutter: 8pt, name, value,
  )
  let part(rows) = table(columns: 1fr, ..rows.map(line))
  if items.any(pair => pair.at(1).len() > 32) { part(items) } else {
    grid(columns: (1fr, 1fr), gutter: 14pt, part(items.slice(0, half)), part(items.slice(half)))
  }
}

#text(size: 14pt, weight: "bold", doc.title)

#if doc.facts.len() > 0 {
  table(columns: (44mm, 1fr), stroke: (bottom: rule), ..doc.facts.map(((name, fact)) => (quiet(name), fact)).flatten())
}

#block(width: 100%, fill: rgb("f5f7f9"), inset: 11pt, stroke: (left: 4pt + tones.at(doc.verdict)))[
  #text(size: 17pt, weight: "bold", fill: tones.at(doc.verdict), upper(doc.verdict_word))
  #h(6pt) #quiet(doc.meaning)

  #text(size: 11pt, doc.headline)
]

#bullets(words.overrides, doc.overrides)

#heading(words.clauses)
#let is_measured = doc.checks.any(check => check.value != "" or check.limit != "")
#let amounts = if is_measured { (21mm, 24mm, 21mm) } else { (0mm,) * 3 }
#let widths = (if doc.language.starts-with("en") { 17mm } else { 28mm }, 1fr, 27mm, ..amounts)
#let sides = (left, left, left, right, right, right)
#grid(columns: widths, align: sides, column-gutter: 4pt,
  ..(words.status, words.check, words.clause).map(quiet),
  ..if is_measured { (words.value, words.limit, words.margin).map(quiet) })
#for check in doc.checks {
  block(breakable: false, spacing: 5pt, stroke: (top: rule), inset: (top: 5pt), grid(
    columns: widths, align: sides, column-gutter: 4pt, row-gutter: 5pt,
    text(size: 7.5pt, weight: "bold", fill: tones.at(check.status), upper(check.status_word)),
    strong(check.title), check.clause, check.value, check.limit, check.margin,
    [], grid.cell(colspan: 5, quiet[
      #check.message #if check.remedy != "" [#strong(words.remedy) #check.remedy]
    ]),
  ))
}

#bullets(words.warnings, doc.warnings)
#pairs(words.figures, doc.figures)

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
    table.header(..part.headings.map(name => text(hyphenate: true, quiet(name)))),
    // In a wide table a long word must break, or it would run into the next column.
    ..part.rows.flatten().map(cell => text(hyphenate: part.headings.len() > 7, cell)),
  )
  quiet(part.note)
}

#pairs(words.settings, doc.settings)

#if doc.method.len() > 0 {
  heading(words.method)
  for paragraph in doc.method { par(paragraph) }
}
#if doc.readings.len() > 0 {
  heading(words.readings)
  table(columns: (29mm, 1fr), ..doc.readings.flatten())
}
#if doc.inputs.len() > 0 {
  heading(words.inputs)
  table(columns: (1fr, auto), table.header(quiet(words.name), quiet("SHA-256")),
    ..doc.inputs.map(((name, digest)) => (name, text(font: "DejaVu Sans Mono", size: 7pt, digest))).flatten())
}
#if doc.columns.len() > 0 {
  heading(words.columns)
  table(columns: (1fr, 3fr), ..doc.columns.flatten())
}
// The signature never stands alone on a page.
#if doc.command != "" {
  block(sticky: doc.is_signed, above: 16pt, {
    heading(words.command)
    if doc.inputs.len() > 0 { par(quiet(words.command_hint)) }
    // Lines break between its words alone, so that it can be copied.
    show regex("'[^']{1,63}'|[^\\s'\u{200b}]{1,65}"): box
    text(font: "DejaVu Sans Mono", size: 7.5pt, hyphenate: false, doc.command)
  })
}
#if doc.is_signed {
  block(breakable: false, above: 16pt)[
    #heading(words.signature)
    #v(14mm)
    #grid(columns: (1fr, 1fr), column-gutter: 14mm, stroke: (top: 0.5pt), inset: (top: 4pt),
      quiet(words.place_and_date), quiet(words.signed_by))
  ]
}
