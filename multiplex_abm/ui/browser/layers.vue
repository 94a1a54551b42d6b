<template>
  <section class="mx-view mx-layers">
    <div ref="grid" class="mx-panels" :style="{ gridTemplateColumns: `repeat(${columns}, minmax(0, 1fr))` }"
         @scroll="paint">
      <div v-for="(layer, i) in drawing.layers" :key="i" class="mx-panel"
           :class="{ 'mx-closed': isClosed(i) }" :style="{ '--layer': layer.color }">
        <div class="mx-panel-head">
          <h2 :title="`${layer.name}: ${layer.size}`">{{ layer.name }}</h2>
          <span v-if="frame.totals" class="mx-today mx-lit">{{ frame.totals[i].toLocaleString("en") }} cases</span>
          <span v-else class="mx-today" :class="{ 'mx-lit': frame.today[i] }">
            +{{ (frame.today[i] || 0).toLocaleString("en") }} {{ drawing.period }}
          </span>
        </div>
        <p v-if="hasCaptions" class="mx-caption">
          {{ frame.meetings[i] ? frame.meetings[i].caption : layer.size }}
        </p>
        <div class="mx-picture" @mousemove="hover" @mouseleave="leave" @click="pin">
          <canvas class="mx-edges"></canvas>
          <canvas class="mx-people" role="img" :aria-label="`${layer.name}: ${layer.size}`"></canvas>
        </div>
        <div class="mx-panel-foot">
          <span v-if="switches && switches.r0IfClosed[i]" :title="layer.size">
            R₀ if closed <b>{{ switches.r0IfClosed[i] }}</b>
          </span>
          <span v-else :title="layer.size">{{ switches ? "" : layer.size }}</span>
          <button v-if="switches" :disabled="Boolean(switches.ending)" :aria-label="`${verb(i)} ${layer.name}`"
                  :title="switches.ending || null" @click="toggle(i, $event)">{{ verb(i) }}</button>
        </div>
      </div>
    </div>
    <div class="mx-states">
      <div v-if="drawing.contagions.length" class="mx-tabs" role="group" aria-label="Contagion on show">
        <button v-for="([name, isShown], i) in drawing.contagions" :key="i" :aria-pressed="String(isShown)"
                :disabled="!switches && !isShown" @click="show(i)">{{ name }}</button>
      </div>
      <span v-for="(look, i) in frame.legend" :key="i" :class="`mx-${look.kind}`">
        <i :style="{ '--dot': look.color }"></i>{{ look.name }} <b>{{ look.count }}</b>
      </span>
      <span v-if="frame.away"><i class="mx-away"></i>away <b>{{ frame.awayCount.toLocaleString("en") }}</b></span>
      <span v-if="frame.totals"><span class="mx-arrow">→</span> from the likeliest infector</span>
      <span v-else><i class="mx-spark"></i>infected {{ drawing.period }}</span>
      <span v-if="drawing.note" class="mx-sample">{{ drawing.note }}</span>
      <input v-model="typed" type="text" aria-label="Find a person by id" placeholder="Find an id" @keydown.enter="find">
    </div>
    <div v-if="card" ref="card" class="mx-person" :class="{ 'mx-pinned': isPinned }" :style="cardPlace" role="status">
      <button v-if="isPinned" class="mx-dismiss" aria-label="Let go of this person" @click="letGo">×</button>
      <template v-if="card.state">
        <h3>
          Person {{ card.name }}<span><i :style="{ '--dot': card.color }"></i>{{ card.state }}</span>
        </h3>
        <p v-if="card.traits.length" class="mx-faint">
          <span v-for="(trait, i) in card.traits" :key="i" class="mx-fact">{{ trait }}</span>
        </p>
        <p>
          <span class="mx-fact">Contacts</span>
          <span v-for="(layer, i) in card.degrees" :key="i" class="mx-fact">
            <i :style="{ '--dot': layer.color }"></i>{{ layer.name }} <b>{{ layer.count }}</b>
          </span>
        </p>
        <p v-if="card.story">{{ card.story }}</p>
        <p v-if="!isPinned" class="mx-faint">Click to follow.</p>
      </template>
      <p v-else>Nobody has the id {{ card.asked.id }}.</p>
    </div>
  </section>
</template>

<script>
// From the back to the front: each kind of dot's size and opacity.
const DOTS = {
  susceptible: [0.75, 0.7], vaccinated: [0.72, 0.65], recovered: [1, 0.95], dead: [1, 0.95],
  exposed: [1.2, 1], listed: [0.8, 1], infectious: [1.45, 1],
};
const SQUARES = ["vaccinated", "listed"];
const NOBODY = { place: -1 };
const MOST_SPOKES = 300; // in one group
const SPARK = "#FFF3B0";
const CHAIN = "#FF8A3D";
const EDGE = "#8D9BB3"; // a layer's own colour could be taken for a state's
const MOST_STRETCH = 1.45;

function unpack(Type, view) {
  const bytes = view.buffer ? new Uint8Array(view.buffer, view.byteOffset, view.byteLength) : view;
  return new Type(new Uint8Array(bytes).buffer); // a copy, since a message's bytes may be unaligned
}

function line(pen, points, from, to) {
  pen.beginPath();
  pen.moveTo(points[2 * from], points[2 * from + 1]);
  pen.lineTo(points[2 * to], points[2 * to + 1]);
  pen.stroke();
}

function ring(pen, points, place, radius) {
  pen.beginPath();
  pen.arc(points[2 * place], points[2 * place + 1], radius, 0, 2 * Math.PI);
  pen.stroke();
}

function cleared(canvas, { width, height, scale }) {
  const size = [Math.round(width * scale), Math.round(height * scale)];
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const pen = canvas.getContext("2d");
  pen.setTransform(scale, 0, 0, scale, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.lineCap = "round";
  return pen;
}

// Stretch the unit disc over a picture, and find a dot's radius.
function fit(disc, width, height) {
  const shorter = Math.min(width, height);
  const across = Math.min(width, MOST_STRETCH * shorter), down = Math.min(height, MOST_STRETCH * shorter);
  const radius = Math.max(0.9, Math.min(0.3 * Math.sqrt((across * down) / (disc.length / 2)), 7));
  const margin = 2 * radius + 3;
  const points = disc.map((value, i) =>
    i % 2 ? height / 2 + value * (down / 2 - margin) : width / 2 + value * (across / 2 - margin));
  return { width, height, radius, points, scale: window.devicePixelRatio || 1 };
}

function paintEdges(pen, { points, width, height }, edges) {
  const span = (e) => Math.hypot(
    points[2 * edges[e]] - points[2 * edges[e + 1]], points[2 * edges[e] + 1] - points[2 * edges[e + 1] + 1]);
  // Long edges are fainter, and the whole layer gets about the same ink however dense it is.
  const near = 0.04 * Math.min(width, height);
  let ink = 0;
  for (let e = 0; e < edges.length; e += 2) ink += Math.min(span(e), near);
  const strength = (0.14 * width * height) / (ink || 1);
  pen.strokeStyle = EDGE;
  for (let e = 0; e < edges.length; e += 2) {
    pen.globalAlpha = Math.max(0.012, Math.min(0.4, strength * Math.min(1, near / span(e))));
    line(pen, points, edges[e], edges[e + 1]);
  }
}

// Return the places on the rim of a set of them, in order (Andrew's monotone chain).
function hull(points, places) {
  const x = (place) => points[2 * place], y = (place) => points[2 * place + 1];
  const half = (sorted) => sorted.reduce((rim, c) => {
    const turnsLeft = ([a, b]) => (x(b) - x(a)) * (y(c) - y(a)) > (y(b) - y(a)) * (x(c) - x(a));
    while (rim.length > 1 && !turnsLeft(rim.slice(-2))) rim.pop();
    rim.push(c);
    return rim;
  }, []);
  const sorted = [...places].sort((a, b) => x(a) - x(b) || y(a) - y(b));
  return [...half(sorted), ...half(sorted.reverse())];
}

// A group is a patch around its members, with a spoke from each to its middle.
function paintGroups(pen, view, groups) {
  const { points, radius, width, height } = view, hubs = [], spokes = [];
  const patches = [...groups.values()].filter((members) => members.length > 1).map((members) => {
    const mean = (axis) => members.reduce((sum, place) => sum + points[2 * place + axis], 0) / members.length;
    const hub = (points.length + hubs.length) / 2, [x, y] = [mean(0), mean(1)];
    hubs.push(x, y);
    if (members.length <= MOST_SPOKES) for (const place of members) spokes.push(place, hub);
    const rim = hull(points, members);
    return { rim, reach: Math.max(...rim.map((place) => Math.hypot(points[2 * place] - x, points[2 * place + 1] - y))) };
  });
  const overlap = patches.reduce((sum, { reach }) => sum + Math.PI * reach ** 2, 0) / (width * height);
  pen.lineJoin = "round";
  pen.fillStyle = pen.strokeStyle = EDGE;
  for (const { rim } of patches) {
    pen.beginPath();
    for (const place of rim) pen.lineTo(points[2 * place], points[2 * place + 1]);
    pen.globalAlpha = Math.max(0.004, Math.min(0.16, 0.25 / overlap));
    pen.lineWidth = 3.2 * radius;
    pen.stroke();
    pen.fill();
  }
  pen.lineWidth = 1;
  paintEdges(pen, { ...view, points: [...points, ...hubs] }, spokes);
}

// Blend a dot into an image. With no GPU, thousands of canvas arcs take several times as long.
function stamp({ data, width, height }, x, y, radius, isSquare, [red, green, blue], opacity) {
  const top = Math.max(0, Math.floor(y - radius)), bottom = Math.min(height - 1, y + radius);
  const left = Math.max(0, Math.floor(x - radius)), right = Math.min(width - 1, x + radius);
  for (let row = top; row <= bottom; row++) {
    for (let column = left; column <= right; column++) {
      const dx = Math.abs(column + 0.5 - x), dy = Math.abs(row + 0.5 - y);
      const distance = isSquare ? Math.max(dx, dy) : Math.sqrt(dx * dx + dy * dy);
      const cover = opacity * Math.min(1, radius + 0.5 - distance);
      if (cover <= 0) continue;
      const at = 4 * (row * width + column);
      const total = cover + (data[at + 3] / 255) * (1 - cover), share = cover / total;
      data[at] += share * (red - data[at]);
      data[at + 1] += share * (green - data[at + 1]);
      data[at + 2] += share * (blue - data[at + 2]);
      data[at + 3] = 255 * total;
    }
  }
}

function paintPeople(pen, view, states, present, away, looks) {
  const { points, radius, scale } = view;
  const image = (view.image = view.image || pen.createImageData(pen.canvas.width, pen.canvas.height));
  image.data.fill(0);
  const inOrder = Object.keys(DOTS).flatMap((kind) => looks.filter((look) => look.kind === kind));
  for (const look of inOrder) {
    const state = looks.indexOf(look), [size, opacity] = DOTS[look.kind], isSquare = SQUARES.includes(look.kind);
    const color = [1, 3, 5].map((i) => parseInt(look.color.slice(i, i + 2), 16));
    for (let place = 0; place < states.length; place++) {
      if (states[place] !== state) continue;
      // Those with no contact in this layer keep their place, but stand back.
      const [smaller, fainter] = present[place] ? [1, 1] : [0.65, 0.35];
      stamp(image, scale * points[2 * place], scale * points[2 * place + 1], scale * radius * size * smaller,
            isSquare, color, opacity * fainter);
    }
  }
  pen.putImageData(image, 0, 0);
  if (!away) return;
  // A bar marks those who are kept away from this layer.
  pen.fillStyle = "#FFFFFF";
  pen.globalAlpha = 0.85;
  for (let place = 0; place < states.length; place++) {
    if (!away[place] || !present[place]) continue;
    pen.fillRect(points[2 * place] - 1.5 * radius, points[2 * place + 1] - 0.3 * radius, 3 * radius, 0.6 * radius);
  }
}

function paintLinks(pen, { points, radius }, links, layer, color, weight) {
  const own = [];
  for (let i = 0; i < links.length; i += 3) if (links[i + 2] === layer) own.push(i);
  pen.strokeStyle = color;
  pen.lineWidth = weight * Math.max(1.2, 0.5 * radius);
  pen.globalAlpha = Math.max(0.3, Math.min(0.9, 4.5 / Math.sqrt(own.length)));
  for (const i of own) if (links[i] >= 0) line(pen, points, links[i], links[i + 1]);
  pen.globalAlpha = 1;
  for (const i of own) ring(pen, points, links[i + 1], 1.45 * radius + 0.6);
}

// An arrow from each likely infector, as strong as it is likely.
function paintArrows(pen, { points, radius }, links, strengths, layer) {
  pen.strokeStyle = pen.fillStyle = SPARK;
  pen.lineWidth = Math.max(1, 0.25 * radius);
  for (let i = 0; i < links.length; i += 3) {
    const from = links[i], to = links[i + 1], head = Math.max(4, 1.3 * radius);
    if (links[i + 2] !== layer || from < 0) continue;
    pen.globalAlpha = 0.2 + (0.8 * strengths[i / 3]) / 255;
    line(pen, points, from, to);
    const angle = Math.atan2(points[2 * from + 1] - points[2 * to + 1], points[2 * from] - points[2 * to]);
    const x = points[2 * to] + radius * Math.cos(angle), y = points[2 * to + 1] + radius * Math.sin(angle);
    pen.beginPath();
    pen.moveTo(x, y);
    for (const turn of [-0.4, 0.4]) pen.lineTo(x + head * Math.cos(angle + turn), y + head * Math.sin(angle + turn));
    pen.fill();
  }
}

function paintContacts(pen, { points, radius }, { edges, groupOf, groups }, place) {
  pen.strokeStyle = "#FFFFFF";
  pen.globalAlpha = 0.7;
  pen.lineWidth = 1;
  for (let e = 0; e < edges.length; e += 2) {
    if (edges[e] === place || edges[e + 1] === place) line(pen, points, edges[e], edges[e + 1]);
  }
  const group = (groups && groups.get(groupOf[place])) || [];
  if (group.length <= MOST_SPOKES) for (const other of group) line(pen, points, place, other);
  pen.globalAlpha = 1;
  pen.lineWidth = 2;
  ring(pen, points, place, 1.45 * radius + 5);
}

function unpackLayer({ edges, present, groups }) {
  const layer = { edges: unpack(Uint16Array, edges), present: unpack(Uint8Array, present) };
  if (!groups) return layer;
  Object.assign(layer, { groupOf: unpack(Int32Array, groups), groups: new Map() });
  layer.groupOf.forEach((group, place) => {
    if (group >= 0) (layer.groups.get(group) || layer.groups.set(group, []).get(group)).push(place);
  });
  return layer;
}

module.exports = {
  data: () => ({ columns: 1, asked: NOBODY, typed: "", isPinned: false, cardPlace: {} }),
  mounted() {
    this.load();
    this.resizes = new ResizeObserver(() => this.arrange());
    this.resizes.observe(this.$refs.grid);
    window.addEventListener("keydown", this.escape);
    window.addEventListener("mx-find", this.hear);
  },
  beforeDestroy() {
    this.resizes.disconnect();
    window.removeEventListener("keydown", this.escape);
    window.removeEventListener("mx-find", this.hear);
    clearTimeout(this.asking);
    cancelAnimationFrame(this.painting);
  },
  computed: {
    hasCaptions() {
      return this.drawing.layers.some((layer, i) => layer.groups || this.frame.meetings[i]);
    },
    card() {
      const { person, asked } = this;
      return person && person.asked.place === asked.place && person.asked.id === asked.id ? person : null;
    },
  },
  watch: {
    drawing() { this.load(); },
    frame() { this.paint(); },
    card(now, before) {
      const isNew = now && now.asked.id && !(before && before.asked.id === now.asked.id);
      if (isNew) this.$nextTick(() => this.$refs.card?.scrollIntoView({ block: "nearest" }));
      this.paint();
    },
  },
  methods: {
    show(value) {
      const detail = { request: { action: "change", key: "contagion", value }, replaces: "contagion" };
      this.$el.dispatchEvent(new CustomEvent("mx-request", { bubbles: true, detail }));
    },
    isClosed(i) {
      return (this.switches || this.frame).closed[i];
    },
    verb(i) {
      return this.switches.canReopen[i] ? "Reopen" : "Close";
    },
    toggle(place, click) {
      const detail = { request: { action: "toggle_layer", place } };
      if (click.detail < 2) this.$el.dispatchEvent(new CustomEvent("mx-request", { bubbles: true, detail }));
    },
    load() {
      const disc = unpack(Float32Array, this.drawing.points);
      if (!this.disc || String(disc) !== String(this.disc)) [this.asked, this.isPinned] = [NOBODY, false];
      this.disc = disc;
      this.layers = this.drawing.layers.map(unpackLayer);
      this.arrange();
    },
    // Choose the number of columns that gives the largest pictures. Too many layers scroll.
    arrange() {
      const grid = this.$refs.grid, count = this.layers.length, style = getComputedStyle(grid);
      const em = parseFloat(style.fontSize), grows = style.overflowY === "visible";
      const narrowest = parseFloat(style.getPropertyValue("--narrowest-panel")) || 15;
      const most = Math.max(1, Math.min(count, Math.floor(grid.clientWidth / (narrowest * em))));
      const size = (columns) =>
        Math.min(grid.clientWidth / columns, grid.clientHeight / Math.ceil(count / columns) - 4.5 * em);
      let best = most;
      for (let columns = most; columns >= 1; columns--) if (size(columns) > size(best)) best = columns;
      this.columns = grows ? Math.ceil(count / Math.ceil(count / most)) : best;
      this.paint();
    },
    paint() {
      this.painting = this.painting || requestAnimationFrame(() => this.paintNow());
    },
    paintNow() {
      this.painting = 0;
      const states = unpack(Uint8Array, this.frame.states), links = unpack(Int32Array, this.frame.links);
      if (2 * states.length !== this.disc.length) return;
      const shown = this.$refs.grid.getBoundingClientRect(), person = this.card;
      const away = this.frame.away && unpack(Uint8Array, this.frame.away);
      const strengths = this.frame.strengths && unpack(Uint8Array, this.frame.strengths);
      const looks = this.frame.looks || this.drawing.looks;
      this.$el.querySelectorAll(".mx-picture").forEach((picture, i) => {
        const box = picture.getBoundingClientRect(), layer = this.layers[i], met = this.frame.meetings[i];
        if (!layer || box.width < 1 || box.height < 1 || box.top > shown.bottom || box.bottom < shown.top) return;
        const isResized = !layer.view || layer.view.width !== box.width || layer.view.height !== box.height;
        if (isResized) picture.view = layer.view = fit(this.disc, box.width, box.height);
        if (met) layer.edges = unpack(Uint16Array, met.edges);
        if (isResized || met) {
          const pen = cleared(picture.firstElementChild, layer.view);
          if (layer.groups) paintGroups(pen, layer.view, layer.groups);
          else paintEdges(pen, layer.view, layer.edges);
        }
        const pen = cleared(picture.lastElementChild, layer.view);
        paintPeople(pen, layer.view, states, layer.present, away && away.subarray(i * states.length), looks);
        if (strengths) paintArrows(pen, layer.view, links, strengths, i);
        else paintLinks(pen, layer.view, links, i, SPARK, 1);
        if (person && person.place >= 0) {
          paintContacts(pen, layer.view, layer, person.place);
          paintLinks(pen, layer.view, unpack(Int32Array, person.chain), i, CHAIN, 2);
        }
      });
    },
    nearest(event) {
      const view = event.currentTarget.view, box = event.currentTarget.getBoundingClientRect();
      let found = -1, least = view ? 10 + 2 * view.radius : 0;
      for (let place = 0; view && place < view.points.length / 2; place++) {
        const distance = Math.hypot(
          box.left + view.points[2 * place] - event.clientX, box.top + view.points[2 * place + 1] - event.clientY);
        if (distance < least) [found, least] = [place, distance];
      }
      return found;
    },
    hover(event) {
      if (this.isPinned) return;
      const box = this.$el.getBoundingClientRect(), x = event.clientX - box.left, y = event.clientY - box.top;
      const within = (offset) => `min(${offset + 24}px, 100% - 18.5em)`;
      this.cardPlace = {
        ...(x < box.width / 2 ? { left: within(x) } : { right: within(box.width - x) }),
        ...(y < box.height / 2 ? { top: `${y + 16}px` } : { bottom: `${box.height - y + 16}px` }),
      };
      this.ask({ place: this.nearest(event) });
    },
    leave() {
      if (!this.isPinned) this.ask(NOBODY);
    },
    pin(event) {
      const followed = this.isPinned && this.card ? this.card.place : -1;
      this.isPinned = false;
      this.hover(event);
      this.isPinned = this.asked.place >= 0 && this.asked.place !== followed;
      if (!this.isPinned) this.ask(NOBODY);
    },
    find() {
      const id = this.typed.trim();
      [this.isPinned, this.cardPlace] = [id !== "", { right: "0.5em", bottom: "2.8em" }];
      this.ask(id ? { id } : NOBODY);
    },
    hear({ target, detail }) {
      if (target.closest(".mx-page") !== this.$el.closest(".mx-page")) return;
      this.typed = detail;
      this.find();
    },
    escape({ key }) {
      if (key === "Escape") this.letGo();
    },
    letGo() {
      [this.isPinned, this.typed] = [false, ""];
      this.ask(NOBODY);
    },
    ask(asked) {
      if (asked.place === this.asked.place && asked.id === this.asked.id) return;
      this.asked = asked;
      clearTimeout(this.asking);
      this.asking = setTimeout(() => this.select(asked), 30);
    },
  },
};
</script>
