<template>
  <section class="mx-view mx-card mx-cases">
    <div class="mx-by-layer">
      <div class="mx-card-head"><h2>Cases by layer</h2><span class="mx-faint">{{ cases.contagion }}</span></div>
      <div class="mx-bars">
        <div v-for="(layer, i) in cases.layers" :key="i" class="mx-bar">
          <span :title="layer.name">{{ layer.name }}</span>
          <b>{{ count(layer.cases) }}</b>
          <div>
            <i :style="{ width: length(layer.cases), background: tone(layer.color) }"></i>
            <i v-if="layer.without !== null" class="mx-without" :style="{ width: length(layer.without) }"
               :title="`${count(layer.without)} with no intervention`"></i>
          </div>
        </div>
      </div>
    </div>
    <div class="mx-by-generation">
      <div class="mx-card-head">
        <h2>By generation</h2>
        <span class="mx-faint">{{ pointed in cases.generations ? `${pointed + 1}: ${count(cases.generations[pointed])} cases` : `largest ${count(tallest)}` }}</span>
      </div>
      <div class="mx-plot">
        <svg width="100%" height="100%" :viewBox="`0 0 ${slots} ${tallest || 1}`" preserveAspectRatio="none"
             role="img" aria-label="Cases in each generation, by layer">
          <path v-for="(stack, i) in stacks" :key="i" :d="stack.path" :style="{ fill: tone(stack.color) }"></path>
          <rect v-for="(total, i) in cases.generations" :key="`total ${i}`" :x="i" width="1" :height="tallest"
                fill="transparent" @mouseenter="pointed = i" @mouseleave="pointed = -1"></rect>
        </svg>
      </div>
      <div class="mx-ruler">
        <span v-for="mark in marks" :key="mark" :style="{ left: `${(100 * (mark - 0.5)) / slots}%` }">{{ mark }}</span>
      </div>
    </div>
    <p v-if="cases.layers[0].without !== null" class="mx-key mx-balance">
      <span><i class="mx-without"></i>No intervention</span>
      <span v-for="(figure, name) in cases.balance" :key="name"><b>{{ count(figure) }}</b> {{ name }}</span>
    </p>
  </section>
</template>

<script>
module.exports = {
  data: () => ({ pointed: -1 }),
  computed: {
    cases() {
      return JSON.parse(this.cases_json);
    },
    longest() {
      return Math.max(1, ...this.cases.layers.map((layer) => Math.max(layer.cases, layer.without)));
    },
    tallest() {
      return Math.max(0, ...this.cases.generations);
    },
    slots() {
      return Math.max(10, this.cases.generations.length);
    },
    marks() {
      const step = 5 * Math.ceil(this.slots / 25);
      return [1, ...Array.from({ length: Math.floor(this.slots / step) }, (_, i) => (i + 1) * step)];
    },
    // The initial cases came through no layer: they are what is left of each generation's total.
    stacks() {
      const totals = this.cases.generations, below = totals.map(() => 0);
      const stack = (color, counts) => ({
        color,
        path: counts.map((count, i) => {
          below[i] += count;
          return count ? `M${i + 0.1},${this.tallest - below[i]}h0.8v${count}h-0.8Z` : "";
        }).join(""),
      });
      const layers = this.cases.layers.map((layer) => stack(layer.color, layer.generations));
      return [...layers, stack(this.cases.initialColor, totals.map((total, i) => total - below[i]))];
    },
  },
  methods: {
    count: (value) => value.toLocaleString("en"),
    tone: (color) => `oklch(from ${color} max(l, var(--darkest)) c h)`,
    length(cases) {
      return `${(100 * cases) / this.longest}%`;
    },
  },
};
</script>
