<template>
  <div class="mx-controls" :aria-busy="String(isBusy)">
    <header class="mx-top">
      <h1 :title="setup.title">{{ setup.title }}</h1>
      <div class="mx-transport">
        <button class="mx-play" :disabled="status.isOver && !status.day" @click="togglePlay">
          <svg viewBox="0 0 10 10"><path :d="isPlaying ? 'M1 0h3v10H1zM6 0h3v10H6z' : 'M1 0l9 5-9 5z'"></path></svg>
          {{ isPlaying ? "Pause" : status.isOver ? "Replay" : "Play" }}
        </button>
        <button class="mx-step" :disabled="status.isOver" @click="stop({ action: 'step' })">Step</button>
        <button title="Back to day 0, with no interventions" @click="stop({ action: 'reset' })">Reset</button>
        <select v-model.number="pace" aria-label="Speed">
          <option v-for="days in [2, 5, 10, 20]" :key="days" :value="days">{{ days }} days/s</option>
          <option :value="1000">Fastest</option>
        </select>
        <b class="mx-day">Day {{ Number(status.day.toFixed(2)) }}</b>
        <input type="range" aria-label="Day" min="0" :max="timeline.high" :value="timeline.day"
               :style="filled(timeline.day, timeline)" @input="seek($event.target.valueAsNumber)"
               @change="isSeeking = false; sendNext()">
      </div>
      <div class="mx-figures">
        <div class="mx-total">
          <span>cases{{ status.casesWithout === null ? "" : " / with no intervention" }}</span>
          <b>{{ count(status.cases) }}<small v-if="status.casesWithout !== null"> / {{ count(status.casesWithout) }}</small></b>
        </div>
        <div class="mx-r0" :title="status.reason || 'The edge-based reproduction number, before interventions'">
          <span>edge-based</span><b><var>R₀</var> {{ status.r0 }}</b>
        </div>
        <div title="The paper's additive estimate of R₀, before interventions">
          <span>additive</span><b><var>τ</var> {{ status.tau }}</b>
        </div>
        <div title="The mean field's threshold, before interventions">
          <span>mean field</span><b><var>ρ</var> {{ status.rho }}</b>
        </div>
      </div>
    </header>

    <aside class="mx-side">
      <section v-for="section in sections" :key="section.key" :class="`mx-section-${section.key}`">
        <h2>{{ section.title }}</h2>
        <template v-if="section.key === 'network' && setup.choices.length">
          <div class="mx-tabs">
            <button v-for="choice in setup.choices" :key="choice" :aria-pressed="String(choice === setup.choice)"
                    @click="stop({ action: 'choose', choice })">{{ names[choice] }}</button>
            <button :title="`Contact files, ${setup.uploadLimit} at most`" @click="$el.querySelector('[type=file]').click()">Upload…</button>
          </div>
          <input type="file" multiple hidden @change="upload">
          <p v-if="setup.label" class="mx-faint mx-file" :title="setup.label">
            {{ count(setup.people) }} people · {{ setup.label }}
          </p>
        </template>
        <div class="mx-settings">
          <div v-for="control in section.controls" :key="control.key" :class="`mx-setting mx-is-${control.kind}`"
               :style="control.color ? { '--accent': control.color } : {}">
            <span :title="control.label">{{ control.label }}</span>
            <select v-if="control.kind === 'choice'" :aria-label="control.label" :value="shown(control)"
                    @change="change(control, $event.target.selectedIndex)">
              <option v-for="(choice, i) in control.choices" :key="i" :value="i">{{ choice }}</option>
            </select>
            <input v-else-if="control.kind === 'switch'" type="checkbox" :aria-label="control.label"
                   :checked="shown(control)" @change="change(control, $event.target.checked)">
            <input v-else type="text" :aria-label="control.label" :value="boxText(control)"
                   @input="$set(typing, control.key, $event.target.value)" @change="enter(control, $event.target.value)"
                   @blur="$delete(typing, control.key)">
            <input v-if="control.kind === 'slider'" type="range" :aria-label="`${control.label} slider`"
                   :min="control.low" :max="control.high" :step="control.step" :value="shown(control)"
                   :style="filled(shown(control), control)" @input="change(control, $event.target.valueAsNumber)">
          </div>
        </div>
      </section>

      <section class="mx-section-measures">
        <h2>Intervene today</h2>
        <div class="mx-row">
          <select v-model.number="coverage" aria-label="Coverage">
            <option v-for="share in [5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100]" :key="share" :value="share">{{ share }}%</option>
          </select>
          <select v-model="strategy" aria-label="Who is vaccinated">
            <option v-for="(label, key) in setup.strategies" :key="key" :value="key">{{ label }}</option>
          </select>
        </div>
        <button :disabled="!status.isLive"
                @click="ask({ action: 'vaccinate', coverage: coverage / 100, strategy })">Vaccinate</button>
        <ul class="mx-measures">
          <li v-for="(measure, place) in setup.measures" :key="place">
            <span :title="`${measure.what}, ${measure.when}`"><b>{{ measure.what }}</b> {{ measure.when }}</span>
            <button :aria-label="`Undo ${measure.what}`" @click="ask({ action: 'undo', place })">×</button>
          </li>
        </ul>
      </section>

      <section class="mx-row mx-downloads">
        <button title="The daily figures and every transmission, as CSV" @click="ask({ action: 'save', what: 'data' })">↓ Data</button>
        <button v-if="setup.choices.length" title="Repeat this run with: multiplex-abm run --scenario scenario.toml"
                @click="ask({ action: 'save', what: 'scenario' })">↓ Scenario</button>
      </section>
    </aside>

    <div v-if="status.message && status.message.request !== dismissed" role="alert"
         :class="`mx-message mx-${status.message.kind}`">
      <span>{{ status.message.text }}</span>
      <button aria-label="Dismiss" @click="dismissed = status.message.request">×</button>
    </div>
  </div>
</template>

<script>
const PIECE_BYTES = 2 ** 20;
const SECTIONS = { network: "Network", rates: "Rate β per contact per day", disease: "Disease", own: "Model" };

module.exports = {
  data: () => ({
    names: { paper: "Paper", town: "Town", yours: "Yours" },
    isPlaying: false, pace: 10, coverage: 40, strategy: "random", dismissed: 0, isBusy: false,
    // What the user has set, or is typing, and the server has yet to confirm.
    pending: {}, typing: {}, isSeeking: false, soughtDay: 0, heldLastDay: 0,
  }),
  created() {
    this.queue = [];
    this.nextStepAt = 0;
  },
  beforeDestroy() {
    clearTimeout(this.timer);
  },
  computed: {
    timeline() {
      const [day, high] = this.heldLastDay ? [this.soughtDay, this.heldLastDay] : [this.status.day, this.status.lastDay];
      return { day, low: 0, high };
    },
    sections() {
      return Object.entries(SECTIONS)
        .map(([key, title]) => ({ key, title, controls: this.setup.controls.filter((c) => c.section === key) }))
        .filter((section) => section.controls.length || section.key === "network");
    },
  },
  watch: {
    status(now, before) {
      const isNews = now.message && now.message.request !== (before.message || {}).request;
      const hasFailed = isNews && now.message.kind === "error";
      if (now.isOver || (hasFailed && this.sent && this.sent.action === "step")) this.isPlaying = false;
      if (!this.sent || now.answered !== this.sent.id) return;
      if (hasFailed) this.queue = this.queue.filter((waiting) => !waiting.isUpload);
      this.sent = null;
      this.sendNext();
    },
    download(file) {
      if (!file) return;
      const link = document.createElement("a");
      link.href = URL.createObjectURL(new Blob([file.content]));
      link.download = file.name;
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    },
  },
  methods: {
    count: (value) => value.toLocaleString("en"),
    filled: (value, { low, high }) => ({ "--filled": `${(100 * (value - low)) / (high - low) || 0}%` }),
    shown(control) {
      return control.key in this.pending ? this.pending[control.key] : control.value;
    },
    boxText(control) {
      const value = control.key in this.typing ? this.typing[control.key] : this.shown(control);
      return typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(4)) : value;
    },
    enter(control, text) {
      this.$delete(this.typing, control.key);
      const isNumber = control.kind !== "text" && text.trim() !== "" && Number.isFinite(Number(text));
      this.change(control, isNumber ? Number(text) : text);
    },
    change({ key }, value) {
      this.$set(this.pending, key, value);
      this.ask({ action: "change", key, value }, key);
    },
    seek(day) {
      [this.isSeeking, this.soughtDay] = [true, day];
      this.heldLastDay = this.heldLastDay || this.status.lastDay; // or the scale would move under the hand
      this.stop({ action: "seek", day }, "day");
    },
    togglePlay() {
      this.isPlaying = !this.isPlaying;
      if (this.isPlaying && this.status.isOver) this.ask({ action: "seek", day: 0 });
      else this.sendNext();
    },
    stop(request, replaces) {
      this.isPlaying = false;
      this.ask(request, replaces);
    },
    // One request is out at a time, so a slow model drops a slider's stale values and never lags.
    ask(request, replaces) {
      this.queue = this.queue.filter((waiting) => !replaces || waiting.replaces !== replaces);
      this.queue.push({ request, replaces });
      this.sendNext();
    },
    upload(event) {
      const files = [...event.target.files], size = files.reduce((sum, file) => sum + file.size, 0);
      if (!files.length) return;
      event.target.value = ""; // so that the same file, once mended, can be chosen again
      this.isPlaying = false;
      this.queue.push({ request: { action: "begin_upload", size }, isUpload: true });
      for (const file of files) {
        for (let start = 0; start === 0 || start < file.size; start += PIECE_BYTES) {
          const piece = file.slice(start, start + PIECE_BYTES);
          this.queue.push({ request: { action: "receive", name: file.name }, piece, isUpload: true });
        }
      }
      this.queue.push({ request: { action: "end_upload" }, isUpload: true });
      this.sendNext();
    },
    async sendNext() {
      if (this.queue.length || !this.sent) this.isBusy = this.queue.length > 0;
      if (this.sent) return;
      clearTimeout(this.timer);
      const next = this.queue.shift();
      if (!next) return this.rest();
      const request = (this.sent = { ...next.request, id: Math.random() });
      try {
        this.request(request, next.piece ? [await next.piece.arrayBuffer()] : undefined);
      } catch (error) {
        this.request((this.sent = { action: "fail_upload", name: request.name, id: request.id }));
      }
    },
    rest() {
      if (Object.keys(this.pending).length) this.pending = {};
      if (!this.isSeeking) this.heldLastDay = 0;
      if (!this.isPlaying) return;
      // Waiting for an animation frame means that every day is painted before the next is asked for.
      const step = () => requestAnimationFrame(() => {
        if (!this.isPlaying || this.sent) return;
        this.nextStepAt = Math.max(this.nextStepAt, performance.now() - 50) + 1000 / this.pace;
        this.request((this.sent = { action: "step", id: Math.random() }));
      });
      const wait = this.nextStepAt - performance.now();
      if (wait > 1) this.timer = setTimeout(step, wait);
      else step();
    },
  },
};
</script>
