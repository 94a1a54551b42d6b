<template>
  <section class="mx-view mx-layers">
    <div ref="grid" class="mx-panels" :style="{ gridTemplateColumns: `repeat(${columns}, minmax(0, 1fr))` }"
         @scroll="paint">
      <div v-for="(layer, i) in drawing.layers" :key="i" class="mx-panel"
           :class="{ 'mx-closed': isClosed(i) }" :style="{ '--layer': layer.color }">
        <div class="mx-panel-head">
          <h2 :title="`${layer.name}: ${layer.size}`">{{ layer.name }}</h2>
          <span class="mx-today" :class="{ 'mx-lit': frame.today[i] }">
            +{{ (frame.today[i] || 0).toLocaleString("en") }} today
          </span>
        </div>
        <div class="mx-picture" @mousemove="hover" @mouseleave="leave" @click="pin">
          <canvas class="mx-edges"></canvas>
          <canvas class="mx-people" role="img" :aria-label="`${layer.name}: ${layer.size}`"></canvas>
        </div>
        <div class="mx-panel-foot">
          <span v-if="switches && switches.r0IfClosed[i]" :title="layer.size">
            R₀ if closed <b>{{ switches.r0IfClosed[i] }}</b>
          </span>
          <span v-else :title="layer.size">{{ switches ? "" : layer.size }}</span>
          <button v-if="switches" :disabled="!switches.isLive"
                  :aria-label="`${isClosed(i) ? 'Reopen' : 'Close'} ${layer.name}`"
                  @click="request({ action: 'toggle_layer', place: i })">
            {{ isClosed(i) ? "Reopen" : "Close" }}
          </button>
        </div>
      </div>
    </div>
    <div class="mx-states">
      <span v-for="state in frame.legend" :key="state.name" :class="`mx-${state.name}`">
        <i :style="{ '--dot': state.color }"></i>{{ state.name }} <b>{{ state.count }}</b>
      </span>
      <span><i class="mx-spark"></i>infected today</span>
      <span class="mx-sample">{{ drawing.note }}</span>
    </div>
    <div v-if="person && person.place === pointedAt" class="mx-person" :style="cardPlace">
      <h3>
        Person {{ person.name }}<span><i :style="{ '--dot': person.color }"></i>{{ person.state }}</span>
      </h3>
      <p v-if="person.traits.length" class="mx-faint">
        <span v-for="(trait, i) in person.traits" :key="i" class="mx-fact">{{ trait }}</span>
      </p>
      <p>
        <span class="mx-fact">Contacts</span>
        <span v-for="(layer, i) in person.degrees" :key="i" class="mx-fact">
          <i :style="{ '--dot': layer.color }"></i>{{ layer.name }} <b>{{ layer.count }}</b>
        </span>
      </p>
      <p v-if="person.story">{{ person.story }}</p>
      <p class="mx-faint">{{ isPinned ? "Click again to let go." : "Click to follow." }}</p>
    </div>
  </section>
</template>

<script>
const [SUSCEPTIBLE, EXPOSED, INFECTIOUS, RECOVERED, VACCINATED] = [0, 1, 2, 3, 4];
// From the back to the front: [state, size, opacity].
const DOTS = [
  [SUSCEPTIBLE, 0.75, 0.7], [VACCINATED, 0.72, 0.65], [RECOVERED, 1, 0.95],
  [EXPOSED, 1.2, 1], [INFECTIOUS, 1.45, 1],
];
const SPARK = "#FFF3B0";
const CHAIN = "#FF8A3D";
const EDGE = "#8D9BB3"; // a layer's own colour could be taken for a state's
const MOST_STRETCH = 1.45;
const SMALLEST_PANEL_EM = 14;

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

function paintPeople(pen, view, states, present, colors) {
  const { points, radius, scale } = view;
  const image = (view.image = view.image || pen.createImageData(pen.canvas.width, pen.canvas.height));
  image.data.fill(0);
  for (const [state, size, opacity] of DOTS) {
    const color = [1, 3, 5].map((i) => parseInt(colors[state].slice(i, i + 2), 16));
    for (let place = 0; place < states.length; place++) {
      if (states[place] !== state) continue;
      // Those with no contact in this layer keep their place, but stand back.
      const [smaller, fainter] = present[place] ? [1, 1] : [0.65, 0.35];
      stamp(image, scale * points[2 * place], scale * points[2 * place + 1], scale * radius * size * smaller,
            state === VACCINATED, color, opacity * fainter);
    }
  }
  pen.putImageData(image, 0, 0);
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

function paintContacts(pen, { points, radius }, edges, place) {
  pen.strokeStyle = "#FFFFFF";
  pen.globalAlpha = 0.7;
  pen.lineWidth = 1;
  for (let e = 0; e < edges.length; e += 2) {
    if (edges[e] === place || edges[e + 1] === place) line(pen, points, edges[e], edges[e + 1]);
  }
  pen.globalAlpha = 1;
  pen.lineWidth = 2;
  ring(pen, points, place, 1.45 * radius + 5);
}

module.exports = {
  data: () => ({ columns: 1, pointedAt: -1, isPinned: false, cardPlace: {} }),
  mounted() {
    this.load();
    this.resizes = new ResizeObserver(() => this.arrange());
    this.resizes.observe(this.$refs.grid);
  },
  beforeDestroy() {
    this.resizes.disconnect();
    clearTimeout(this.asking);
    cancelAnimationFrame(this.painting);
  },
  watch: {
    drawing() { this.load(); },
    frame() { this.paint(); },
    person() { this.paint(); },
  },
  methods: {
    isClosed(i) {
      return Boolean(this.switches && this.switches.closed[i]);
    },
    load() {
      const disc = unpack(Float32Array, this.drawing.points);
      if (!this.disc || String(disc) !== String(this.disc)) [this.pointedAt, this.isPinned] = [-1, false];
      this.disc = disc;
      this.layers = this.drawing.layers.map((layer) => ({
        edges: unpack(Uint16Array, layer.edges), present: unpack(Uint8Array, layer.present),
      }));
      this.arrange();
    },
    // Choose the number of columns that gives the largest pictures. Too many layers scroll.
    arrange() {
      const grid = this.$refs.grid, count = this.layers.length;
      const em = parseFloat(getComputedStyle(grid).fontSize);
      const most = Math.max(1, Math.min(count, Math.floor(grid.clientWidth / (SMALLEST_PANEL_EM * em))));
      const size = (columns) =>
        Math.min(grid.clientWidth / columns, grid.clientHeight / Math.ceil(count / columns) - 4.5 * em);
      let best = most;
      for (let columns = most; columns >= 1; columns--) if (size(columns) > size(best)) best = columns;
      this.columns = best;
      this.paint();
    },
    paint() {
      this.painting = this.painting || requestAnimationFrame(() => this.paintNow());
    },
    paintNow() {
      this.painting = 0;
      const states = unpack(Uint8Array, this.frame.states), links = unpack(Int32Array, this.frame.links);
      if (2 * states.length !== this.disc.length) return;
      const shown = this.$refs.grid.getBoundingClientRect();
      const person = this.person && this.person.place === this.pointedAt ? this.person : null;
      this.$el.querySelectorAll(".mx-picture").forEach((picture, i) => {
        const box = picture.getBoundingClientRect(), layer = this.layers[i];
        if (!layer || box.width < 1 || box.height < 1 || box.top > shown.bottom || box.bottom < shown.top) return;
        if (!layer.view || layer.view.width !== box.width || layer.view.height !== box.height) {
          picture.view = layer.view = fit(this.disc, box.width, box.height);
          paintEdges(cleared(picture.firstElementChild, layer.view), layer.view, layer.edges);
        }
        const pen = cleared(picture.lastElementChild, layer.view);
        paintPeople(pen, layer.view, states, layer.present, this.drawing.colors);
        paintLinks(pen, layer.view, links, i, SPARK, 1);
        if (person) {
          paintContacts(pen, layer.view, layer.edges, person.place);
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
      this.cardPlace = {
        ...(x < box.width / 2 ? { left: `${x + 24}px` } : { right: `${box.width - x + 24}px` }),
        ...(y < box.height / 2 ? { top: `${y + 8}px` } : { bottom: `${box.height - y + 8}px` }),
      };
      this.pointAt(this.nearest(event));
    },
    leave() {
      if (!this.isPinned) this.pointAt(-1);
    },
    pin(event) {
      const wasPinned = this.isPinned;
      this.isPinned = false;
      this.hover(event);
      this.isPinned = !wasPinned && this.pointedAt >= 0;
    },
    pointAt(place) {
      if (place === this.pointedAt) return;
      this.pointedAt = place;
      clearTimeout(this.asking);
      this.asking = setTimeout(() => this.select(place), 30);
    },
  },
};
</script>
