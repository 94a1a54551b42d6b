<template>
  <section class="mx-view mx-card" :class="chart.axis ? 'mx-what-if' : 'mx-curves'" :style="{ '--ill': tone(colorOf(chart.contagion)) }">
    <div class="mx-card-head">
      <h2 v-if="chart.axis">{{ chart.tabs[tab] }}</h2>
      <div v-else class="mx-tabs">
        <button v-for="(label, key) in chart.tabs" :key="key" :aria-pressed="String(mainTab === key)" @click="chosen = key">
          {{ label }}
        </button>
      </div>
      <select v-if="tab !== mainTab" aria-label="Stage" :value="tab" @change="stage = $event.target.value">
        <option v-for="(name, key) in chart.stages" :key="key" :value="key">{{ name }}</option>
      </select>
      <span class="mx-faint">{{ caption }}</span>
    </div>
    <p v-if="chart.answer" class="mx-answer">{{ chart.answer }}</p>
    <div ref="plot" class="mx-plot" tabindex="0" role="group" aria-label="Chart. The arrow keys read its values."
         @pointermove="point" @pointerdown="point" @pointerleave="$event.pointerType === 'touch' || (pointed = null)"
         @blur="pointed = null"
         @keydown.left.prevent="nudge(-1)" @keydown.right.prevent="nudge(1)">
      <svg :width="width" :height="height" role="img" :aria-label="`${chart.tabs[mainTab]}: ${caption}`">
        <g v-for="(mark, i) in chart.marks" :key="`mark ${i}`">
          <title>{{ mark.what }}, {{ mark.when }}</title>
          <g v-for="(span, j) in mark.spans.filter((s) => s[0] <= end)" :key="j">
            <rect v-if="span[1] > span[0]" class="mx-span" :x="x(span[0])" :y="top" :height="y(0) - top"
                  :width="x(Math.min(span[1], end)) - x(span[0])"></rect>
            <line v-if="mark.spans.length < 4" class="mx-mark" :x1="x(span[0])" :x2="x(span[0])" :y1="top" :y2="y(0)"></line>
          </g>
        </g>
        <g v-for="tick in shareTicks" :key="`share ${tick}`">
          <line :class="tick ? 'mx-grid' : 'mx-axis'" :x1="x(0)" :x2="x(end)" :y1="y(tick)" :y2="y(tick)"></line>
          <text :x="x(0) - 0.5 * em" :y="y(tick)" dy="0.33em" text-anchor="end">{{ isInPeople ? Math.round(tick * chart.people) : percent(tick) }}</text>
        </g>
        <text v-for="tick in xTicks" :key="`x ${tick}`" class="mx-tick" :x="x(tick)" :y="y(0) + 1.25 * em"
              text-anchor="middle">{{ tickLabel(tick) }}</text>
        <path v-if="own && !shown.some((line) => line.low)" class="mx-area" :d="`${path(own.x, own.y)}V${y(0)}H${x(0)}Z`"></path>
        <path v-for="(line, i) in shown" :key="i" :class="`mx-line mx-line-${line.key}`" :d="shape(line)" :style="style(line)"></path>
        <line v-for="(at, i) in [chart.level, pointed].filter((at) => typeof at === 'number')" :key="`rule ${i}`" class="mx-mark"
              :x1="x(at)" :x2="x(at)" :y1="top" :y2="y(0)"></line>
        <circle v-if="own" class="mx-now" :cx="x(own.x[own.x.length - 1])" :cy="y(own.y[own.y.length - 1])" :r="0.28 * em"></circle>
      </svg>
      <div v-if="pointed !== null" class="mx-values" role="status"
           :style="x(pointed) < width / 2 ? { right: '0.5em' } : { left: '3.7em' }">
        <b>{{ pointedLabel }}</b>
        <p v-for="(value, i) in values" :key="i"><span>{{ value.label }}</span><span>{{ value.text }}</span></p>
      </div>
    </div>
    <div class="mx-key">
      <button v-for="line in keyed" :key="line.id" :aria-pressed="String(!hidden[line.id])" title="Show or hide"
              @click="$set(hidden, line.id, !hidden[line.id])">
        <svg width="1.7em" height="0.7em" viewBox="0 0 22 9">
          <polyline :class="`mx-line mx-line-${line.key}`" :style="style(line)"
                    :points="line.low ? '0,0 22,0 22,9 0,9' : line.key === 'observed' ? '11,4.5 11.1,4.5' : '0,4.5 22,4.5'"></polyline>
        </svg>{{ line.label }}
      </button>
      <span v-for="gap in gaps" :key="gap.label" class="mx-faint mx-gap" :title="gap.reason">{{ gap.label }}: {{ gap.reason }}</span>
    </div>
  </section>
</template>

<script>
const DAY_MS = 86400000;
const FEW_PEOPLE = 50; // up to here, the axis counts them
// Each contagion keeps its colour, whichever is on show. The first two are unlike the first layers'.
const CONTAGIONS = ["#D55E00", "#8A63E8", "#009E73", "#CC79A7", "#56B4E9", "#999933"];
const FROM_THE_BACK = ["band", "target", "mean_field", "edge_based", "pair", "twin", "stage", "group", "other", "mean", "run", "observed"];

// Round numbers from 0 to the first at or above `most`.
function ticks(most, count) {
  const power = 10 ** Math.floor(Math.log10(most / count));
  const step = power * [1, 2, 5, 10].find((lead) => lead * power * count >= most * (1 - 1e-9));
  return Array.from({ length: Math.ceil(most / step - 1e-9) + 1 }, (_, i) => Number((i * step).toPrecision(6)));
}

const depth = (line) => FROM_THE_BACK.indexOf(line.key);

// A curve's height at a point, or NaN beyond its ends.
function heightAt(xs, ys, at) {
  const i = xs.findIndex((x) => x >= at - 1e-6);
  return xs[i] <= at + 1e-6 ? ys[i] : ys[i - 1] + ((ys[i] - ys[i - 1]) * (at - xs[i - 1])) / (xs[i] - xs[i - 1]);
}

module.exports = {
  data: () => ({ chosen: "", stage: "", pointed: null, hidden: {}, width: 400, height: 200, em: 13 }),
  mounted() {
    this.resizes = new ResizeObserver(([{ contentRect, target }]) => {
      if (!contentRect.width) return;
      [this.width, this.height] = [contentRect.width, contentRect.height];
      this.em = parseFloat(getComputedStyle(target).fontSize);
    });
    this.resizes.observe(this.$refs.plot);
  },
  beforeDestroy() {
    this.resizes.disconnect();
  },
  watch: {
    "chart.observedOn"(tab) {
      if (tab) this.chosen = tab;
    },
  },
  computed: {
    mainTab() {
      return this.chosen in this.chart.tabs ? this.chosen : Object.keys(this.chart.tabs)[0];
    },
    // Groups are compared in one stage at a time.
    tab() {
      const { by, stages } = this.chart;
      if (!by || this.mainTab !== "stages") return this.mainTab;
      return this.stage in stages ? this.stage : Object.keys(stages)[1];
    },
    caption() {
      const { axis, by } = this.chart, unit = this.isInPeople ? "people" : by ? `share of each ${by}` : "share of people";
      if (axis) return `${this.isInPeople ? "people" : "share"} ever infected${this.chart.contagion && ` with ${this.chart.contagion}`}, by ${axis}`;
      const whose = this.chart.contagion && (by || this.mainTab === "stages") ? `${this.chart.contagion}: ` : "";
      return `${whose}${unit}, ${this.tab === "new" ? "in the 24 hours before" : "by day"}`;
    },
    isInPeople() {
      return !this.chart.by && this.highest * this.chart.people <= FEW_PEOPLE;
    },
    pointedLabel() {
      const at = this.pointed, date = this.chart.startDate ? `, ${this.date(at, { day: "numeric", month: "short", year: "numeric" })}` : "";
      return this.chart.axis ? `At ${at}%` : `Day ${Math.floor(at + 1e-6)}${date}${at % 1 ? ` at ${this.clock(at)}` : ""}`;
    },
    values() {
      const at = this.pointed, reach = Math.max(this.chart.stride || 1, this.end / 50) / 2;
      return [...this.shown].reverse().flatMap(({ key, label, x, y, low, color, people = this.chart.people }) => {
        const nearest = x.reduce((best, _, i) => (Math.abs(x[i] - at) < Math.abs(x[best] - at) ? i : best), 0);
        const share = key !== "observed" ? heightAt(x, y, at) : Math.abs(x[nearest] - at) <= reach ? y[nearest] : NaN;
        const count = (value) => Math.round(value * people).toLocaleString("en");
        if (Number.isNaN(share) || (low && color && this.tab === "stages")) return [];
        const text = low ? `${count(heightAt(x, low, at))} to ${count(share)}` : `${count(share)} (${Number((100 * share).toPrecision(2))}%)`;
        return [{ label, text }];
      });
    },
    curves() {
      return JSON.parse(this.curves_json);
    },
    backdrop() {
      return JSON.parse(this.backdrop_json);
    },
    lines() {
      const tab = this.tab;
      return [...this.curves, ...this.backdrop].filter((curve) => curve.y[tab])
        .map((curve) => ({ ...curve, id: `${curve.key} ${curve.label}`, y: curve.y[tab], low: curve.low && curve.low[tab] }))
        .sort((a, b) => depth(b) - depth(a));
    },
    keyed() {
      return this.lines.filter((line, i) => this.lines.findIndex(({ id }) => id === line.id) === i);
    },
    shown() {
      return this.lines.filter((line) => !this.hidden[line.id]).reverse();
    },
    own() {
      return this.shown.find((line) => line.key === "run");
    },
    gaps() {
      const [first, second] = ["infectious", "ever"].includes(this.tab) ? this.chart.gaps : [];
      const theories = second && first.reason === second.reason ? [{ label: "Theory", reason: first.reason }] : [first, second];
      const elsewhere = this.backdrop.filter(({ key, y }) => key === "observed" && !y[this.tab])
        .map(({ label, y }) => ({ label, reason: `under ${this.chart.tabs[Object.keys(y)[0]]}` }));
      return [...theories.filter(Boolean), ...elsewhere];
    },
    top() {
      return 0.7 * this.em;
    },
    xTicks() {
      const most = Math.max(this.chart.end, ...this.curves.map(({ x }) => x[x.length - 1]));
      return ticks(most, Math.max(3, Math.floor(this.width / ((this.chart.startDate ? 5.5 : 4) * this.em))));
    },
    end() {
      return this.xTicks[this.xTicks.length - 1];
    },
    highest() {
      return Math.max(0, ...this.shown.map((line) => Math.max(...line.y)));
    },
    shareTicks() {
      const most = this.highest, count = this.height > 10 * this.em ? 6 : 3, { people } = this.chart;
      if (this.isInPeople) return ticks(Math.max(most * people, count - 1), count).map((tick) => tick / people);
      return ticks(most > 1 ? most : Math.min(1, 1.02 * most || 0.01), count);
    },
  },
  methods: {
    x(value) {
      const left = 3.2 * this.em;
      return left + (value / this.end) * (this.width - left - 1.6 * this.em);
    },
    y(share) {
      const bottom = this.height - 1.6 * this.em;
      return bottom - (share / this.shareTicks[this.shareTicks.length - 1]) * (bottom - this.top);
    },
    points(xs, ys) {
      return xs.filter((x) => x <= this.end).map((x, i) => `${this.x(x).toFixed(1)},${this.y(ys[i]).toFixed(1)}`);
    },
    path(xs, ys) {
      return `M${this.points(xs, ys).join("L")}`;
    },
    shape({ key, x, y, low }) {
      if (key === "observed") return this.points(x, y).map((point) => `M${point}h0`).join("");
      return low ? `${this.path(x, y)}L${this.points(x, low).reverse().join("L")}Z` : this.path(x, y);
    },
    colorOf(contagion) {
      return CONTAGIONS[this.chart.contagions.indexOf(contagion) % CONTAGIONS.length];
    },
    // A colour is lightened until it shows on a dark chart.
    tone: (color) => color && `oklch(from ${color} clamp(var(--darkest), l, 0.8) c h)`,
    style({ key, label, color, dashes, low }) {
      const tone = this.tone(key === "other" ? this.colorOf(label) : color);
      return low ? { fill: tone } : { stroke: tone, strokeDasharray: dashes };
    },
    moveTo(at) {
      const stride = this.chart.stride || 1, steps = Math.round(Math.max(0, Math.min(at, this.end)) / stride);
      this.pointed = Number((steps * stride).toFixed(9));
    },
    point({ clientX }) {
      const offset = clientX - this.$refs.plot.getBoundingClientRect().left - this.x(0);
      this.moveTo((offset / (this.x(this.end) - this.x(0))) * this.end);
    },
    nudge(steps) {
      this.moveTo(this.pointed === null ? this.own?.x.at(-1) ?? 0 : this.pointed + steps * (this.chart.stride || 1));
    },
    date(day, parts) {
      return new Date(Date.parse(this.chart.startDate) + day * DAY_MS + 500).toLocaleDateString("en-GB", { ...parts, timeZone: "UTC" });
    },
    clock: (day) => new Date(day * DAY_MS + 500).toISOString().slice(11, 16),
    tickLabel(tick) {
      const { axis, startDate } = this.chart;
      if (!startDate) return axis ? `${tick}%` : tick;
      const parts = this.end > 500 ? { month: "short", year: "numeric" } : { day: "numeric", month: "short" };
      this.dates = this.dates || {};
      return (this.dates[[startDate, tick, this.end > 500]] ||= this.date(tick, parts));
    },
    percent: (share) => `${Number((100 * share).toPrecision(6))}%`,
  },
};
</script>
