// Users' text only ever reaches the page through textContent.
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("data").textContent);
  const { columns, lanes, violation } = data;
  const [NOTHING, CONTACT, LOSS, READ] = [0, 1, 2, 3];
  // A short run is spread over the whole box, where there is room to write what each step changed.
  const LABELS = 96;
  const isTold = columns.length <= 12;
  const across = byId("scroller").parentElement.clientWidth - LABELS - 2;
  const STEP = isTold
    ? Math.max(150, Math.floor(across / (columns.length + 0.5)))
    : Math.max(18, Math.floor((across - 34) / (columns.length + 4)));
  const [LEFT, TOP] = [isTold ? -STEP / 2 : 34, 40];
  const [LINE, CURSOR] = [14, Math.min(STEP, 26)];
  const told = isTold ? LINE * Math.max(0, ...columns.flatMap((c) => c.sides.map((side) => side.changes.length))) : 0;
  const ROW = (lanes.length > 20 ? 24 : 34) + told;
  const colours = new Map(data.colours);
  const laneCount = lanes.length + (data.hasOthers ? 1 : 0);
  const height = TOP + ROW * (laneCount - 1) + 20 + told;
  const width = Math.max(across, isTold ? STEP * (columns.length + 0.5) : LEFT + STEP * (columns.length + 4));
  const x = (column) => LEFT + STEP * (column + 1);
  const y = (agent) => TOP + ROW * (lanes.includes(agent) ? lanes.indexOf(agent) : lanes.length);
  const called = (agent) => data.labels[agent] ?? agent;
  const marked = violation ? violation.agents : [];
  const moves = (side) => side.before.state !== side.after.state;

  function add(parent, tag, attributes = {}, text = "") {
    const inSvg = tag === "svg" || parent instanceof SVGElement;
    const node = document.createElementNS(inSvg ? byId("lanes").namespaceURI : document.body.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text;
    return parent.appendChild(node);
  }

  // Drawn from the origin along the x axis, and then turned into place.
  function message(parent, fate, length, transform) {
    const kind = fate === READ ? "delivered" : fate === NOTHING ? "dropped" : "truncated";
    const group = add(parent, "g", { class: `message ${kind}`, transform });
    const end = kind === "dropped" ? length - Math.min(14, length * 0.4) : length - 3;
    add(group, "path", { class: "shaft", d: `M0 0H${end - 3}` });
    if (kind === "delivered") add(group, "path", { class: "head", d: `M${end} 0l-8 -3.5v7z` });
    if (kind === "truncated") add(group, "rect", { class: "hollow", x: end - 7, y: -3.5, width: 7, height: 7 });
    if (kind === "dropped") add(group, "path", { d: `M${end - 4} -4l8 8m0 -8l-8 8` });
  }

  const sensed = (parent, cx, cy) =>
    add(add(parent, "g", { class: "message" }), "circle", { class: "hollow", cx, cy, r: 2.5 });
  const diamond = (parent, cx, cy, changes) =>
    add(parent, "path", { class: changes ? "half" : "half still", d: `M${cx} ${cy - 6}l6 6l-6 6l-6 -6z` });

  function drawSymbols() {
    const symbols = [
      ["delivered", (svg) => message(svg, READ, 36, "translate(1 8)")],
      ["truncated", (svg) => message(svg, LOSS, 36, "translate(1 8)")],
      ["dropped", (svg) => message(svg, NOTHING, 42, "translate(1 8)")],
      ["senses the encounter", (svg) => sensed(svg, 28, 8)],
      ["a half that changes the state", (svg) => diamond(svg, 28, 8, true)],
      ["a half that does not", (svg) => diamond(svg, 28, 8, false)],
      ["two halves of one interaction", (svg) => add(svg, "path", { class: "link", d: "M3 13C20 13 16 3 33 3" })],
    ];
    if (violation) symbols.push(["violation", (svg) => add(svg, "circle", { class: "culprit", cx: 28, cy: 8, r: 6 })]);
    for (const [label, draw] of symbols) {
      const item = add(byId("symbols"), "li");
      draw(add(item, "svg", { width: 36, height: 16, "aria-hidden": true }));
      item.append(` ${label}`);
    }
  }

  function drawLanes(svg) {
    const labels = byId("labels");
    labels.setAttribute("width", LABELS);
    labels.setAttribute("height", height);
    add(labels, "text", { class: "tick", x: 8, y: 14 }, "encounter");
    lanes.forEach((agent, lane) => {
      const name = String(called(agent));
      const kind = agent === data.leader ? "leader " : agent in data.labels ? "" : "agent ";
      const room = 11 - kind.length;
      const label = kind + (agent in data.labels && name.length > room ? `${name.slice(0, room - 1)}…` : name);
      const isMarked = marked.includes(agent);
      add(labels, "text", { x: 8, y: y(agent) + 4, class: isMarked ? "marked" : "" }, isMarked ? `${label} !` : label);
      const spells = [[4, data.initial[lane]]];
      columns.forEach((column, index) => {
        const side = column.sides.find((each) => each.agent === agent);
        if (side && moves(side)) spells.push([x(index), side.after.state]);
      });
      spells.forEach(([from, state], index) => {
        const to = index + 1 < spells.length ? spells[index + 1][0] : width;
        const stroke = colours.get(state) || "#9aa4ae";
        add(svg, "path", { d: `M${from} ${y(agent)}H${to}`, stroke, "stroke-width": 5, opacity: 0.45 });
        const room = Math.min(24, Math.floor((to - from - 8) / 7));
        const text = state.length > room ? `${state.slice(0, Math.max(room - 1, 0))}…` : state;
        for (let at = from + (index ? 7 : 0); room > 0 && at + 7 * text.length < to; at += 20 * STEP) {
          add(svg, "text", { class: "state", x: at, y: y(agent) - 6 }, text);
        }
      });
    });
    if (data.hasOthers) {
      add(labels, "text", { x: 8, y: y(-1) + 4 }, "all others");
      add(svg, "path", { d: `M0 ${y(-1)}H${width}`, stroke: "#d9dee3", "stroke-width": 9 });
    }
  }

  function drawEncounter(svg, column, index) {
    const isCrowded = STEP < 7 * String(columns.at(-1).encounter).length + 4;
    if (columns.length <= 40 && !isCrowded || (data.hasOthers ? index : column.encounter) % 5 === 0) {
      const label = column.encounter.toLocaleString("en") + (isTold ? `: ${column.written}` : "");
      add(svg, "text", { class: "tick", x: x(index), y: 14, "text-anchor": "middle" }, label);
    }
    if (column.apart) return;
    const acts = column.sides.some((side) => side.half || JSON.stringify(side.before) !== JSON.stringify(side.after));
    const group = add(svg, "g", { class: acts || column.mark ? "" : "idle" });
    const isTwoWay = data.cells[0][0] === READ;
    column.sides.forEach((side, role) => {
      const [from, to, fate] = [y(column.sides[1 - role].agent), y(side.agent), data.cells[column.mark][role]];
      const at = x(index) + (isTwoWay ? 7 * role - 3.5 : 0);
      if (data.cells[0][role] !== READ) {
        if (fate !== NOTHING) sensed(group, at, to);
      } else if (from !== to) {
        message(group, fate, Math.abs(to - from), `translate(${at} ${from}) rotate(${to > from ? 90 : -90})`);
      }
    });
  }

  function draw() {
    const svg = byId("lanes");
    svg.setAttribute("width", width);
    svg.setAttribute("height", height);
    add(svg, "rect", { id: "cursor", width: CURSOR, height });
    const [beneath, above] = [add(svg, "g"), add(svg, "g")];
    columns.forEach((column, index) => drawEncounter(beneath, column, index));
    drawLanes(above);
    for (const [first, one, second, other] of data.links) {
      const changes = [[first, one], [second, other]].some(([c, agent]) =>
        columns[c].sides.some((side) => side.agent === agent && moves(side)));
      const [x1, x2] = [x(first), x(second)];
      // It runs beneath the first lane while the interaction is open, and crosses over at the end.
      const [from, y1, y2] = [Math.max(x1, x2 - 54), y(one) + 6, y(other)];
      const bend = x1 === x2 ? 10 : (x2 - from) / 2;
      const d = `M${x1} ${y1}H${from}C${from + bend} ${y1} ${x1 === x2 ? x2 + bend : x2 - bend} ${y2} ${x2} ${y2}`;
      add(svg, "path", { class: changes ? "link" : "link still", d });
    }
    columns.forEach((column, index) => {
      for (const side of column.sides) if (side.half) diamond(svg, x(index), y(side.agent), moves(side));
      for (const side of isTold ? column.sides : []) {
        const room = Math.floor((STEP - 24) / 6.5);
        side.changes.forEach((text, line) => {
          const place = { class: "change", x: x(index) + 14, y: y(side.agent) + 18 + LINE * line };
          add(svg, "text", place, text.length > room ? `${text.slice(0, room - 1)}…` : text);
        });
      }
    });
    if (violation && violation.column !== null) {
      for (const agent of marked) add(svg, "circle", { class: "culprit", cx: x(violation.column), cy: y(agent), r: 11 });
    }
    svg.addEventListener("click", (event) =>
      show(Math.round((event.clientX - svg.getBoundingClientRect().left - x(0)) / STEP), false));
  }

  function describeSide(parent, column, role) {
    const [side, partner] = [column.sides[role], column.sides[1 - role].agent];
    const experience = {
      [NOTHING]: "notices nothing",
      [CONTACT]: "senses only that somebody is near",
      [LOSS]: "notices that a message was lost",
      [READ]: `reads agent ${called(partner)}`,
    }[data.cells[column.mark][role]];
    const box = add(parent, "div", { class: "side" });
    const line = add(box, "p");
    add(line, "b", {}, `Agent ${called(side.agent)}, the ${role ? "reactor" : "starter"},`);
    line.append(` ${experience}.`);
    if (side.half) {
      line.append(` It commits the ${side.half.role ? "reactor" : "starter"}'s half of an interaction with an agent in ${side.half.partner}.`);
    }
    const table = add(box, "table");
    const heading = add(table, "tr");
    for (const text of ["", "before", "after"]) add(heading, "th", {}, text);
    for (const key of new Set([...Object.keys(side.before), ...Object.keys(side.after)])) {
      const values = [side.before[key] ?? "none", side.after[key] ?? "none"];
      const row = add(table, "tr", { class: values[0] === values[1] ? "" : "changed" });
      add(row, "th", {}, key);
      for (const value of values) add(row, "td", {}, value);
    }
  }

  let current = 0;
  function show(index, centre) {
    if (!columns.length) return;
    current = Math.max(0, Math.min(columns.length - 1, index));
    const [column, panel, scroller] = [columns[current], byId("step"), byId("scroller")];
    byId("cursor").setAttribute("x", x(current) - CURSOR / 2);
    const offset = x(current) - scroller.scrollLeft;
    if (centre || offset < 30 || offset > scroller.clientWidth - 30) {
      scroller.scrollLeft = x(current) - scroller.clientWidth / 2;
    }
    panel.replaceChildren();
    panel.dataset.encounter = column.encounter;
    const fate = column.apart ? "the two are kept apart" : column.mark ? "an omission" : "nothing is lost";
    add(panel, "h3", {}, `Encounter ${column.encounter.toLocaleString("en")}: ${fate}`);
    if (violation && violation.column === current) {
      add(panel, "p", { class: "alarm" }, `${violation.kind}: ${violation.message}`);
    }
    const sides = add(panel, "div", { class: "sides" });
    for (const role of [0, 1]) describeSide(sides, column, role);
  }

  const halves = columns.flatMap((column, index) => (column.sides.some((side) => side.half) ? [index] : []));
  const actions = {
    back: () => current - 1,
    forward: () => current + 1,
    "previous-half": () => halves.findLast((index) => index < current) ?? current,
    "next-half": () => halves.find((index) => index > current) ?? current,
  };
  const keys = {
    ArrowLeft: actions.back, ArrowRight: actions.forward,
    p: actions["previous-half"], n: actions["next-half"],
    Home: () => 0, End: () => columns.length - 1,
  };
  for (const [id, action] of Object.entries(actions)) byId(id).addEventListener("click", () => show(action()));
  document.addEventListener("keydown", (event) => {
    const action = keys[event.key.length === 1 ? event.key.toLowerCase() : event.key];
    if (!action || event.ctrlKey || event.altKey || event.metaKey) return;
    event.preventDefault();
    show(action());
  });

  drawSymbols();
  draw();
  show(violation?.column ?? halves[0] ?? 0, true);
})();
