#let doc = json(bytes(sys.inputs.report))
#let words = doc.words
#let tones = (pass: rgb("1d7a3e"), fail: rgb("c0262d"), review: rgb("9a6412"), skipped: rgb("5f6875"))
#let quiet(body) = text(fill: rgb("525c69"), body)
#let rule = 0.5pt + rgb("dfe3e8")

#set document(title: doc.title, date: none)
#set text(font: "DejaVu Sans", size: 8.5pt, fill: rgb("1c2430"), lang: doc.language.slice(0, 2))
#set page(
  paper: "a4",
  margin: (x: 18mm, y: 20mm),
  // A loose page, and above all the one that is signed, must say what it belongs to.
  header: context if here().page() > 1 { text(size: 7pt, quiet(doc.page_head)) },
  footer: context text(size: 7pt, quiet[
    #doc.version. #doc.notice #h(1fr) #counter(page).display("1 / 1", both: true)
  ]),
)
#let page-width = 174mm
#set table(stroke: (_, y) => (top: if y > 0 { rule }), inset: (x: 4pt, y: 3.5pt))
#show heading: set text(size: 10.5pt)
#show heading: set block(above: 16pt, below: 7pt)
// A long name without blanks must break rather than run over its neighbour.
#show regex("[^\\s\u{200b}]{66,}"): word => word.text.clusters().join(sym.zws)
// A number stays on one line with its unit, and neither a clause nor a flag is split.
#show regex(
  "[-+±]?\\d[\\d.,’']* (%/s|%|(s|min|h|MWh?|kWh?|m?Hz|kV|CHF|EUR)\\b)"
    + "|\\b(CH|DE)-[A-Za-z]+( §[\\d.]*(\\([\\w, ]{1,8}\\))*)?|--[a-z][a-z-]{1,30}",
): box

// A short section stays on one page. A long one breaks between its rows, unless one may fill a page.
#let section(title, rows, body) = {
  let is_tall = rows.any(row => row.any(cell => cell.len() > 1000))
  let size = rows.map(row => 80 + row.map(str.len).sum(default: 0)).sum(default: 0)
  set table.cell(breakable: is_tall)
  block(breakable: size > 1600, width: 100%, above: 16pt, heading(title) + body)
}

#let widest(texts, style: text) = {
  let longest = texts.dedup().sorted(key: own => -own.len())
  calc.max(0pt, ..longest.slice(0, calc.min(4, longest.len())).map(own => measure(style(own)).width))
}

// What a column needs for its longest word, for its cells on one line, and for its heading too.
#let needs(name, cells) = {
  let words = (name, ..cells.dedup()).map(own => own.split()).flatten()
  let least = widest(words.map(word => if word.len() > 65 { "m" * 16 } else { word }))
  let body = calc.max(least, widest(cells))
  (least, body, calc.max(body, widest((name,)))).map(width => width + 9pt)
}

// Headings are wrapped first, and then the columns with the longest cells.
#let shared(needs, room) = {
  let total(level) = needs.map(own => own.at(level)).sum()
  if total(1) <= room {
    let part = calc.min(1, (room - total(1)) / calc.max(total(2) - total(1), 0.01pt))
    return needs.map(((_, body, whole)) => body + part * (whole - body))
  }
  let capped(most) = needs.map(((least, body, _)) => {
    calc.max(least, calc.min(body, most * calc.sqrt(calc.max(1, body / 50mm))))
  })
  let most = room
  while most > 1pt and capped(most).sum() > room { most -= 2pt }
  capped(most)
}

// The type is made smaller, within reason, until no word or short cell has to be broken.
#let fitted(part) = context {
  let own = part.headings.enumerate().map(((n, name)) => needs(name, part.rows.map(row => row.at(n))))
  let least = own.map(own => own.first()).sum()
  let decent = own.map(((least, body, _)) => calc.max(least, calc.min(body, 38mm))).sum()
  let factor = calc.min(1, calc.max(0.8, page-width / decent), page-width / least)
  set text(size: 1em * factor)
  table(
    columns: shared(own, page-width / factor).map(width => width * factor),
    inset: (x: 4pt * factor, y: 3.5pt),
    align: part.numeric.map(numeric => if numeric { right } else { left }),
    table.header(..part.headings.map(quiet)),
    ..part.rows.flatten(),
  )
}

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
#context {
  let of(name) = doc.checks.map(check => check.at(name))
  let amounts = ("value", "limit", "margin").filter(name => of(name).any(own => own != ""))
  let status(word) = text(size: 7.5pt, weight: "bold", upper(word))
  let width(name, most) = calc.min(most, widest((words.at(name), ..of(name))) + 1pt)
  let line = grid.with(
    columns: (
      calc.max(widest(of("status_word"), style: status), widest((words.status,))) + 1pt,
      1fr,
      width("clause", 34mm),
      ..amounts.map(name => width(name, 28mm)),
    ),
    align: (left, left, left, right, right, right),
    column-gutter: 8pt,
    row-gutter: 5pt,
  )
  block(sticky: true, below: 5pt, line(..("status", "check", "clause", ..amounts).map(name => quiet(words.at(name)))))
  for check in doc.checks {
    block(breakable: false, spacing: 5pt, stroke: (top: rule), inset: (top: 5pt), line(
      text(fill: tones.at(check.status), status(check.status_word)),
      strong(check.title), check.clause, ..amounts.map(name => check.at(name)),
      [], grid.cell(colspan: 2 + amounts.len(), quiet[
        #check.message #if check.remedy != "" [\ #strong(words.remedy) #check.remedy]
      ]),
    ))
  }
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
  section(part.title, part.rows, {
    set text(size: 8pt)
    fitted(part)
    if part.note != "" { quiet(part.note) }
  })
}

#pairs(words.settings, doc.settings)

#if doc.method.len() > 0 {
  heading(words.method)
  for paragraph in doc.method { par(paragraph) }
}
#if doc.readings.len() > 0 {
  set table.cell(breakable: false)
  heading(words.readings)
  table(columns: (33mm, 1fr), ..doc.readings.flatten())
}
#if doc.inputs.len() > 0 {
  section(words.inputs, doc.inputs, table(
    columns: (1fr, auto),
    table.header(quiet(words.name), quiet("SHA-256")),
    ..doc.inputs.map(((name, digest)) => (name, text(font: "DejaVu Sans Mono", size: 7pt, digest))).flatten(),
  ))
}
#if doc.columns.len() > 0 {
  section(words.columns, doc.columns, table(columns: (1fr, 2.4fr), ..doc.columns.flatten()))
}
// The signature never stands alone on a page.
#if doc.command != "" {
  block(sticky: doc.is_signed, breakable: doc.command.len() > 2000, above: 16pt, {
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
