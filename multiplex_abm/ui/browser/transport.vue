<template>
  <div class="mx-controls" :aria-busy="String(isBusy)">
    <header class="mx-top">
      <h1 :title="title">{{ title }}</h1>
      <div class="mx-transport">
        <button class="mx-play" :disabled="status.isOver && status.day === status.firstDay" @click="togglePlay">
          <svg viewBox="0 0 10 10"><path :d="isPlaying ? 'M1 0h3v10H1zM6 0h3v10H6z' : 'M1 0l9 5-9 5z'"></path></svg>
          {{ isPlaying ? "Pause" : status.isOver ? "Replay" : "Play" }}
        </button>
        <button class="mx-step" :disabled="status.isOver" @click="ask({ request: { action: 'step' }, stops: true })">Step</button>
        <button title="Back to day 0, without the interventions made on this page"
                @click="ask({ request: { action: 'reset' }, stops: true })">Reset</button>
        <select v-model.number="pace" aria-label="Speed">
          <option v-for="frames in [2, 5, 10, 20]" :key="frames" :value="frames">
            {{ frames }} {{ status.stride === 1 ? "days" : "steps" }}/s
          </option>
          <option :value="1000">Fastest</option>
        </select>
      </div>
      <div class="mx-timeline">
        <div :class="{ 'mx-dated': status.date, 'mx-hourly': status.stride < 1 }">
          <b class="mx-day">Day {{ status.dayInWords }}</b>
          <span v-if="status.date" class="mx-date">{{ status.date }}</span>
        </div>
        <input type="range" aria-label="Day" min="0" :max="frames.last" :value="frames.shown"
               :aria-valuetext="`Day ${status.dayInWords}`"
               :style="{ '--filled': `${(100 * frames.shown) / frames.last || 0}%` }"
               @input="seek($event.target.valueAsNumber)" @change="isSeeking = false; sendNext()">
      </div>
      <div class="mx-figures">
        <div class="mx-total">
          <span>{{ status.contagion }} cases{{ status.casesWithout !== null ? " / with no intervention" : status.isOneHistory ? " in one history" : "" }}</span>
          <b>{{ count(status.cases) }}<small v-if="status.casesWithout !== null"> / {{ count(status.casesWithout) }}</small></b>
        </div>
        <div class="mx-r0" :title="status.reason || 'The edge-based reproduction number, before interventions'">
          <span>{{ status.r0Method }}</span><b><var>R₀</var> {{ status.r0 }}</b>
        </div>
        <div title="The paper's additive estimate of R₀, before interventions">
          <span>additive</span><b><var>τ</var> {{ status.tau }}</b>
        </div>
        <div title="The mean field's threshold, before interventions">
          <span>mean field</span><b><var>ρ</var> {{ status.rho }}</b>
        </div>
      </div>
    </header>

    <div v-if="status.message && status.message.request !== dismissed" role="alert" class="mx-message">
      <span>{{ status.message.text }}</span>
      <button class="mx-dismiss" aria-label="Dismiss" @click="dismissed = status.message.request">×</button>
    </div>
    <div v-else-if="status.hasDiedOut && status.isOver" role="status" class="mx-message mx-notice">
      <span>Chance ended this outbreak early, though R₀ is above 1.</span>
      <button @click="ask({ request: { action: 'reseed' }, replaces: 'reseed' }); isPlaying = true">Try another seed</button>
    </div>
    <div class="mx-work" role="status">
      <label v-for="(task, kind) in status.work" :key="kind">
        {{ task.label }} <progress v-if="task.share" key="known" :value="task.share"></progress><progress v-else key="unknown"></progress>
      </label>
    </div>
  </div>
</template>

<script>
// Every request goes through here. The other parts of the page send theirs as "mx-request" events.
const PIECE_BYTES = 2 ** 20;
const WAIT_MS = 250;
const ADDRESS_MS = 1000; // browsers limit how often a page may change its address

module.exports = {
  data: () => ({ isPlaying: false, pace: 10, dismissed: 0, isBusy: false, isSeeking: false, sought: null }),
  created() {
    [this.queue, this.nextStepAt, this.addressAt] = [[], 0, 0];
    // In a notebook the address is the notebook's.
    this.ownsAddress = Boolean(window.solara) && window.solara.rootPath !== undefined;
  },
  mounted() {
    window.addEventListener("mx-request", this.hear);
    if (!this.ownsAddress) return this.sendNext();
    window.addEventListener("hashchange", this.open);
    // Solara's own page forbids zooming.
    document.querySelector("meta[name=viewport]")?.setAttribute("content", "width=device-width, initial-scale=1");
    this.address = "";
    if (location.hash.length > 1) this.open();
    else this.sendNext();
  },
  beforeDestroy() {
    clearTimeout(this.timer);
    window.removeEventListener("mx-request", this.hear);
    window.removeEventListener("hashchange", this.open);
  },
  computed: {
    frames() {
      const { day, firstDay, lastDay, stride } = this.status, frameOf = (x) => Math.ceil((x - firstDay) / stride - 1e-6);
      return this.sought || { shown: frameOf(day), last: frameOf(lastDay) };
    },
  },
  watch: {
    status(now, before) {
      const hasFailed = now.message && now.message.request !== (before.message || {}).request;
      const hasStepFailed = hasFailed && this.sent && this.sent.action === "step";
      if (hasStepFailed || (now.isOver && !now.isBusy && !this.queue.length)) this.isPlaying = false;
      if (!this.sent || now.answered !== this.sent.id) return;
      if (hasFailed && this.sent.action !== "wait") this.queue = this.queue.filter((waiting) => !waiting.isUpload);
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
    hear({ target, detail }) {
      if (target.closest(".mx-page") !== this.$el.closest(".mx-page")) return;
      if (detail.files) this.upload(detail);
      else this.ask(detail);
    },
    open() {
      this.ask({ request: { action: "open", address: location.hash.slice(1) }, replaces: "open", stops: true });
    },
    // An address that could not be opened stays as it is, until the user changes something.
    writeAddress() {
      const { address } = this.status, isTooSoon = this.isPlaying && performance.now() < this.addressAt;
      if (!this.ownsAddress || address === this.address || isTooSoon) return;
      [this.address, this.addressAt] = [address, performance.now() + ADDRESS_MS];
      history.replaceState(history.state, "", address ? `#${address}` : location.pathname + location.search);
    },
    seek(frame) {
      // The scale is held, or it could move under the hand.
      [this.isSeeking, this.sought] = [true, { shown: frame, last: this.frames.last }];
      const day = Number((this.status.firstDay + frame * this.status.stride).toFixed(10));
      this.ask({ request: { action: "seek", day }, replaces: "day", stops: true });
    },
    togglePlay() {
      this.isPlaying = !this.isPlaying;
      if (this.isPlaying && this.status.isOver) this.ask({ request: { action: "seek", day: 0 } });
      else this.sendNext();
    },
    // One request is out at a time, and a newer one that `replaces` the same thing drops the older.
    ask({ request, replaces, stops }) {
      if (stops) this.isPlaying = false;
      this.queue = this.queue.filter((waiting) => !replaces || waiting.replaces !== replaces);
      this.queue.push({ request, replaces });
      this.sendNext();
    },
    upload({ files, holds }) {
      const add = (request, piece) => this.queue.push({ request, piece, isUpload: true });
      this.isPlaying = false;
      add({ action: "begin_upload", size: files.reduce((sum, file) => sum + file.size, 0) });
      for (const file of files) {
        for (let start = 0; start === 0 || start < file.size; start += PIECE_BYTES) {
          add({ action: "receive", name: file.name }, file.slice(start, start + PIECE_BYTES));
        }
      }
      add({ action: "end_upload", holds });
      this.sendNext();
    },
    send(request, buffers) {
      this.request((this.sent = { ...request, id: Math.random() }), buffers);
    },
    async sendNext() {
      if (this.queue.length || !this.sent) this.isBusy = this.queue.length > 0 || this.status.isBusy;
      if (this.sent) return;
      clearTimeout(this.timer);
      const { request, piece } = this.queue.shift() || {};
      if (!request && this.status.isBusy) return this.send({ action: "wait" });
      if (!request) return this.status.isR0Due ? this.send({ action: "simulate_r0" }) : this.rest();
      this.sent = request;
      try {
        this.send(request, piece ? [await piece.arrayBuffer()] : undefined);
      } catch (error) {
        this.send({ action: "fail_upload", name: request.name });
      }
    },
    rest() {
      this.$el.dispatchEvent(new CustomEvent("mx-settled", { bubbles: true }));
      this.writeAddress();
      if (!this.isSeeking) this.sought = null;
      if (!this.isPlaying) {
        const isWorking = Object.keys(this.status.work).length > 0;
        if (isWorking) this.timer = setTimeout(() => this.sent || this.send({ action: "wait" }), WAIT_MS);
        return;
      }
      // Waiting for an animation frame means that every day is painted before the next is asked for.
      const step = () => requestAnimationFrame(() => {
        if (!this.isPlaying || this.sent) return;
        this.nextStepAt = Math.max(this.nextStepAt, performance.now() - 50) + 1000 / this.pace;
        this.send({ action: "step" });
      });
      const wait = this.nextStepAt - performance.now();
      if (wait > 1) this.timer = setTimeout(step, wait);
      else step();
    },
  },
};
</script>
