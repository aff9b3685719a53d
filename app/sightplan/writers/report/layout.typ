// The report's pages. All that varies comes as JSON (see parts.py), and a string is never markup.

#let report = json(bytes(sys.inputs.report))
#let (ink, soft, rule, wash, accent) = ("#14202e", "#566170", "#d5d9df", "#f3f5f8", "#0a66a8").map(rgb)

#let found = report.findings
#set document(
  title: if report.title == none { report.kind } else { report.title + " · " + report.kind },
  description: if found != none { found.headline },
)
#set text(font: ("Noto Sans", "Noto Sans CJK SC"), size: 9.5pt, fill: ink, lang: "en")
#set par(leading: 0.6em, spacing: 0.9em)
#set list(spacing: 0.8em, marker: text(soft)[•])
#set page(
  paper: "a4",
  margin: (x: 18mm, top: 17mm, bottom: 20mm),
  footer: context text(7.5pt, soft, grid(
    columns: (1fr, auto),
    gutter: 8mm,
    report.footer, counter(page).display("1 of 1", both: true),
  )),
)
#show heading: set block(above: 9mm, below: 3.5mm)
#show heading: set text(13pt, weight: 600)
// An id with no spaces would run out of its column.
#show regex("[!-~]{34,}"): word => word.text.clusters().chunks(12).map(part => box(part.join())).join()
#show regex("\\b\\d[\\d,.]* (k?m²?|px/m)\\b"): box

#let eyebrow(body) = text(9pt, accent, weight: 600, body)

#let facts(pairs, names: 42mm) = table(
  columns: (names, 1fr),
  stroke: (_, row) => if row > 0 { (top: 0.4pt + rule) },
  inset: (left: 0pt, right: 2mm, y: 1.7mm),
  ..pairs.map(((name, value)) => (text(soft, name), value)).flatten(),
)

#let listing(data) = {
  let right-set = data.head.map(name => name.starts-with(">"))
  let has-bars = data.bars.len() > 0
  let last = if has-bars { ([],) } else { () }
  let bar(share) = align(horizon, box(width: 100%, fill: wash, rect(
    width: share * 100%, height: 2.2mm, fill: accent,
  )))
  // The longest column of words takes what room is left.
  let lengths = range(data.head.len()).map(at => if right-set.at(at) { 0 } else {
    calc.max(1, ..data.rows.map(row => row.at(at).len()))
  })
  let widest = lengths.position(length => length == calc.max(..lengths))
  set text(8.5pt, number-width: "tabular")
  table(
    columns: lengths.enumerate().map(((at, length)) => {
      if data.widths.len() > 0 {
        let parts = data.widths.at(data.head.at(at), default: 0)
        if parts > 0 { parts * 1fr } else { auto }
      } else if not has-bars and (at == widest or length > 45) { 1fr } else { auto }
    }) + last.map(_ => 1fr),
    align: (at, _) => if right-set.at(at, default: false) { right } else { left },
    stroke: (_, row) => (bottom: if row == 0 { 0.7pt + ink } else { 0.4pt + rule }),
    inset: (at, _) => (
      left: if at == 0 { 0pt } else if right-set.at(at - 1) { 4mm } else { 2.5mm },
      right: if at == data.head.len() - 1 { 0pt } else { 2.5mm },
      y: 1.6mm,
    ),
    table.header(..data.head.map(name => text(soft, weight: 600, name.trim(">"))), ..last),
    ..data.rows.enumerate().map(((at, row)) => row + last.map(_ => bar(data.bars.at(at)))).flatten(),
    ..data.total.map(cell => table.cell(stroke: (top: 0.7pt + ink, bottom: none), strong(cell))),
  )
}

#let plan(map, credit: report.credit) = {
  let halo = box.with(fill: white.transparentize(22%), outset: 0.35mm, radius: 0.5mm)
  block(width: map.width * 1mm, height: map.height * 1mm, fill: rgb("#f8f7f4"), stroke: 0.5pt + rule, {
    place(image(bytes(map.svg), format: "svg", width: 100%, height: 100%, alt: "A map of the plan"))
    set text(6.2pt)
    for label in map.labels {
      let name = if label.is_strong { text(weight: 600, label.text) } else { text(soft, label.text) }
      place(center + horizon, dx: (label.x - map.width / 2) * 1mm, dy: (label.y - map.height / 2) * 1mm,
        rotate(label.angle * 1deg, halo(name)))
    }
    place(bottom + left, dx: 3mm, dy: -2.5mm, halo(outset: 1mm, stack(
      spacing: 0.6mm,
      text(7pt, map.scale.at(1)),
      rect(width: map.scale.at(0) * 1mm, height: 1.1mm, stroke: (top: none, rest: 0.7pt + ink)),
    )))
    if map.has_north {
      place(top + right, dx: -3mm, dy: 3mm, halo(outset: 1mm, align(center, stack(
        spacing: 0.8mm,
        polygon(fill: ink, (1.3mm, 0mm), (2.6mm, 4mm), (1.3mm, 3mm), (0mm, 4mm)),
        text(7pt, weight: 600)[N],
      ))))
    }
  })
  block(above: 2.5mm, text(7.5pt, {
    for (name, swatch) in map.legend {
      box(box(image(bytes(swatch), format: "svg", width: 5mm), baseline: 1.05mm) + h(1mm) + name)
      h(3.5mm, weak: true)
    }
    text(soft, box(credit))
  }))
}

#let signed(by) = {
  let blank = block.with(width: 100%, stroke: (top: 0.5pt + soft), inset: (top: 1.5mm))
  block(above: 11mm, text(7.5pt, soft, grid(
    columns: (2fr, 1fr, 2fr), gutter: 6mm, blank(by), blank[Date], blank[Signature],
  )))
}

#let is-short(part) = (
  part.map != none or part.points.len() in range(1, 9) or part.facts.len() in range(1, 21) or (part.table != none and part.table.rows.len() <= 6)
)

#let section(part) = block(above: 9mm, breakable: not is-short(part), {
  heading(part.title)
  if part.text != "" { block(sticky: part.table != none, part.text) }
  if part.map != none { plan(part.map) }
  if part.table != none { listing(part.table) }
  if part.points.len() > 0 { list(..part.points) }
  if part.facts.len() > 0 { facts(part.facts, names: 60mm) }
  if part.remark != "" { text(8.5pt, soft, part.remark) }
})

#let summary(found) = {
  block(above: 5mm, below: 6mm, {
    show regex("for [\\d,.]+$"): box
    set text(if report.title == none { 17.5pt } else { 13pt }, weight: 600)
    par(leading: 0.5em, found.headline)
  })
  let tiles = found.tiles.len()
  let across = if tiles > 5 { calc.ceil(tiles / calc.ceil(tiles / 4)) } else { tiles }
  grid(
    columns: (1fr,) * across,
    fill: (at, row) => if row * across + at < tiles { wash },
    gutter: 2.5mm,
    inset: 3mm,
    ..found.tiles.map(((name, value)) => stack(
      spacing: 2.2mm, text(13pt, weight: 600, value), text(8pt, soft, name),
    )),
  )
  block(above: 4.5mm, below: 4.5mm)[#strong(found.verdict.claim) #found.verdict.meaning #found.note]
}

#grid(columns: (1fr, auto), gutter: 8mm, eyebrow(report.kind), text(9pt, soft, report.date))
#if report.title != none {
  let size = if report.title.clusters().len() > 80 { 14pt } else { 21pt }
  block(above: 5mm, par(leading: 0.45em, text(size, weight: 600, report.title)))
}
#if found != none { summary(found) } else { block(above: 6mm, below: 6mm, list(..report.notes)) }
// The map gives way, so that the summary is always one page.
#block(width: 100%, height: 1fr, if report.map != none {
  layout(room => {
    let whole = block(width: room.width, plan(report.map))
    let fit = calc.min(1, room.height / measure(whole).height)
    align(center, scale(fit * 100%, reflow: true, align(left, whole)))
  })
})
#if found != none { signed[Approved by] }
#if report.sections.len() > 0 { pagebreak() }
#for part in report.sections { section(part) }

#let card(camera) = block(above: 2.5mm, breakable: false, stroke: (top: 0.7pt + ink), inset: (top: 2mm), width: 100%, {
  let words = {
    block(below: 2mm, text(10pt, weight: 600, camera.title))
    grid(
      columns: (14mm, 1fr),
      row-gutter: 1.9mm,
      ..camera.facts.map(((name, value)) => (text(soft, name), value)).flatten(),
    )
  }
  if camera.picture == none { words } else {
    let sketch = image(bytes(camera.picture), format: "svg", width: 100%, alt: "A sketch of its picture")
    grid(columns: (54mm, 1fr), gutter: 5mm, block(stroke: 0.5pt + soft, inset: 0.25pt, sketch), words)
  }
})

#for sheet in report.sheets {
  pagebreak()
  block(below: 4mm, {
    show heading: it => text(17pt, weight: 600, it.body)
    box(heading(level: 2, sheet.title))
    h(4mm)
    text(12pt, sheet.place)
  })
  set text(8pt)
  grid(columns: (sheet.map.width * 1mm, 1fr), gutter: 5mm, plan(sheet.map), facts(sheet.facts, names: 17mm))
  for camera in sheet.cards { card(camera) }
  v(1fr)
  signed[Fitted by]
}
