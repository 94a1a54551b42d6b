<template>
  <section class="mx-view mx-card mx-curves">
    <div class="mx-card-head">
      <div class="mx-tabs">
        <button v-for="(label, key) in tabs" :key="key" :aria-pressed="String(tab === key)" @click="tab = key">
          {{ label }}
        </button>
      </div>
      <span class="mx-faint">share of people, by day</span>
    </div>
    <div ref="plot" class="mx-plot">
      <svg :width="width" :height="height" role="img" :aria-label="`${tabs[tab]}, by day`">
        <g v-for="(measure, i) in measures.filter((m) => m.start <= lastDay)" :key="`measure ${i}`">
          <rect v-if="measure.isSpan" class="mx-span" :x="x(measure.start)" :y="top" :height="y(0) - top"
                :width="x(Math.min(measure.end === null ? lastDay : measure.end, lastDay)) - x(measure.start)"></rect>
          <line class="mx-mark" :x1="x(measure.start)" :x2="x(measure.start)" :y1="top" :y2="y(0)">
            <title>{{ measure.what }}, {{ measure.when }}</title>
          </line>
        </g>
        <g v-for="tick in shareTicks" :key="`share ${tick}`">
          <line :class="tick ? 'mx-grid' : 'mx-axis'" :x1="x(0)" :x2="x(lastDay)" :y1="y(tick)" :y2="y(tick)"></line>
          <text :x="x(0) - 0.5 * em" :y="y(tick)" dy="0.33em" text-anchor="end">{{ percent(tick) }}</text>
        </g>
        <text v-for="tick in dayTicks" :key="`day ${tick}`" :x="x(tick)" :y="y(0) + 1.25 * em"
              text-anchor="middle">{{ tick }}</text>
        <path v-if="tab !== 'states'" :d="area" :fill="own.color" opacity="0.13"></path>
        <path v-for="line in lines" :key="line.key" :class="`mx-line mx-line-${line.key}`" :d="path(line)"
              :stroke="line.color"></path>
        <circle v-if="tab !== 'states'" :cx="x(own.days[own.days.length - 1])"
                :cy="y(own.shares[own.shares.length - 1])" :r="0.28 * em" :fill="own.color"></circle>
      </svg>
    </div>
    <div class="mx-key">
      <span v-for="line in [...lines].reverse()" :key="line.key">
        <svg width="1.7em" height="0.7em">
          <line :class="`mx-line mx-line-${line.key}`" x1="0" x2="100%" y1="50%" y2="50%" :stroke="line.color"></line>
        </svg>{{ line.label }}
      </span>
      <span v-for="gap in tab === 'states' ? [] : theory.gaps" :key="gap.label" class="mx-faint mx-gap"
            :title="gap.reason">{{ gap.label }}: {{ gap.reason }}</span>
    </div>
  </section>
</template>

<script>
// Round numbers from 0 to the first at or above `most`.
function ticks(most, count) {
  const power = 10 ** Math.floor(Math.log10(most / count));
  const step = power * [1, 2, 5, 10].find((lead) => lead * power * count >= most * (1 - 1e-9));
  return Array.from({ length: Math.ceil(most / step - 1e-9) + 1 }, (_, i) => Number((i * step).toPrecision(6)));
}

module.exports = {
  data: () => ({
    tabs: { infectious: "Infectious", ever: "Ever infected", states: "All states" },
    tab: "infectious", width: 400, height: 200, em: 13,
  }),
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
  computed: {
    curves() {
      return JSON.parse(this.curves_json);
    },
    theory() {
      return JSON.parse(this.theory_json);
    },
    top() {
      return 0.7 * this.em;
    },
    own() {
      const { run, colors } = this.curves;
      return { key: "run", label: "This run", color: colors.infectious, days: run.day, shares: run[this.tab] };
    },
    lines() {
      const { run, twin, colors } = this.curves, tab = this.tab;
      if (tab === "states") {
        return Object.keys(colors).filter((state) => run[state]).reverse().map((state) => (
          { key: state, label: state, color: colors[state], days: run.day, shares: run[state] }));
      }
      const lines = this.theory.lines.map(({ key, label, color, curves, isForTwin }) => (
        { key, color, label: isForTwin ? `${label}, no intervention` : label, days: curves.day, shares: curves[tab] }));
      if (twin) lines.push({ key: "twin", label: "No intervention", color: "#8A94A3", days: twin.day, shares: twin[tab] });
      return [...lines, this.own];
    },
    dayTicks() {
      const reached = [this.curves.run, this.curves.twin].map((run) => (run ? run.day[run.day.length - 1] : 0));
      return ticks(Math.max(20, this.theory.end, ...reached), Math.max(4, Math.floor(this.width / (4 * this.em))));
    },
    lastDay() {
      return this.dayTicks[this.dayTicks.length - 1];
    },
    shareTicks() {
      const most = Math.max(...this.lines.map((line) => Math.max(...line.shares)));
      return ticks(Math.min(1, 1.02 * most || 0.01), this.height > 10 * this.em ? 6 : 3);
    },
    area() {
      return `${this.path(this.own)}V${this.y(0)}H${this.x(0)}Z`;
    },
  },
  methods: {
    x(day) {
      const left = 3.2 * this.em;
      return left + (day / this.lastDay) * (this.width - left - this.em);
    },
    y(share) {
      const bottom = this.height - 1.6 * this.em;
      return bottom - (share / this.shareTicks[this.shareTicks.length - 1]) * (bottom - this.top);
    },
    path({ days, shares }) {
      const points = days.filter((day) => day <= this.lastDay).map(
        (day, i) => `${this.x(day).toFixed(1)},${this.y(shares[i]).toFixed(1)}`);
      return `M${points.join("L")}`;
    },
    percent: (share) => `${Number((100 * share).toPrecision(6))}%`,
  },
};
</script>
