<template>
  <aside class="mx-side">
    <component :is="section.isFolded ? 'details' : 'section'" v-for="section in sections" :key="section.key"
               :class="`mx-section-${section.key}`">
      <component :is="section.isFolded ? 'summary' : 'h2'">{{ section.title }}</component>
      <template v-if="section.key === 'network' && setup.choices.length">
        <div class="mx-tabs">
          <button v-for="choice in setup.choices.filter((x) => !(x in presets))" :key="choice" :aria-pressed="String(choice === setup.choice)"
                  @click="ask({ action: 'choose', choice }, { stops: true })">{{ names[choice] }}</button>
          <button :title="`Contact files, ${setup.uploadLimit} at most`" @click="browse('contacts')">Upload…</button>
        </div>
        <input type="file" name="contacts" multiple hidden @change="upload">
        <p v-if="setup.label" class="mx-faint mx-file">
          <span :title="setup.label">{{ setup.people.toLocaleString("en") }} people · {{ setup.label }}</span>
          <button v-if="setup.choice === 'upload'" class="mx-link" @click="ask({ action: 'revise_import' }, { stops: true })">Review</button>
        </p>
      </template>
      <table v-if="section.key === 'rates' && setup.fittedRates" class="mx-estimates">
        <tr><th></th><td class="mx-faint">fitted</td><td>95% interval</td></tr>
        <tr v-for="row in setup.fittedRates" :key="row[0]"><th>{{ row[0] }}</th><td>{{ row[1] }}</td><td>{{ row[2] }}</td></tr>
      </table>
      <div class="mx-settings">
        <div v-for="control in section.controls" :key="control.key" :class="`mx-setting mx-is-${control.kind}`"
             :style="control.color ? { '--accent': control.color } : {}">
          <span v-if="control.kind !== 'file'" :title="control.label">{{ control.label }}</span>
          <template v-if="control.kind === 'file'">
            <span v-if="control.value" :title="control.hint">{{ control.hint }}</span>
            <button v-if="control.value" key="remove" class="mx-dismiss" :aria-label="`Remove ${control.hint}`" @click="change(control, '')">×</button>
            <button v-else key="upload" @click="browse(control.key)">Upload {{ control.label }}…</button>
            <input type="file" :name="control.key" hidden @change="upload">
          </template>
          <select v-else-if="control.kind === 'choice'" :aria-label="control.label"
                  @change="change(control, $event.target.selectedIndex)">
            <option v-for="(choice, i) in control.choices" :key="i" :selected="i === shown(control)">{{ choice }}</option>
          </select>
          <select v-else-if="control.kind === 'menu'" :aria-label="control.label"
                  @change="change(control, $event.target.value)">
            <option value="" :selected="!control.choices.includes(shown(control))">{{ control.hint }}</option>
            <option v-for="(choice, i) in control.choices" :key="i" :value="choice" :selected="choice === shown(control)">{{ choice }}</option>
          </select>
          <input v-else-if="control.kind === 'switch'" type="checkbox" :aria-label="control.label"
                 :checked="shown(control)" @change="change(control, $event.target.checked)">
          <input v-else type="text" :aria-label="control.label" :value="boxText(control)"
                 :placeholder="control.hint || null"
                 :class="{ 'mx-long': control.kind === 'number' && String(control.value).length > 7 }"
                 @input="$set(typing, control.key, $event.target.value)" @change="enter(control, $event.target.value)"
                 @blur="$delete(typing, control.key)">
          <input v-if="control.kind === 'slider'" type="range" :aria-label="`${control.label} slider`"
                 :min="control.low" :max="control.high" :step="control.step" :value="shown(control)"
                 :style="filled(shown(control), control)" @input="change(control, $event.target.valueAsNumber)">
        </div>
        <template v-if="section.key === 'evidence' && setup.evidence && setup.evidence.note">
          <p class="mx-counts-note" role="status">{{ setup.evidence.note }}</p>
          <button :disabled="!setup.evidence.canFit" @click="isFirst($event) && change({ key: 'fit' }, !setup.fittedRates, true)">
            {{ setup.fittedRates ? "Leave the fit" : "Fit the cases" }}
          </button>
        </template>
      </div>
      <p v-if="notes[section.key]" class="mx-faint mx-note">{{ notes[section.key] }}</p>
      <details v-if="section.key === 'network' && setup.choices.length" ref="presets">
        <summary>Several contagions</summary>
        <div class="mx-tabs">
          <button v-for="(name, choice) in presets" :key="choice" :aria-pressed="String(choice === setup.choice)"
                  @click="ask({ action: 'choose', choice }, { stops: true })">{{ name }}</button>
        </div>
      </details>
    </component>

    <section class="mx-section-interventions">
      <h2>Intervene today</h2>
      <select aria-label="Intervention" @change="chosenKind = $event.target.value">
        <option v-for="(form, type) in setup.forms" :key="type" :value="type" :selected="type === kind">{{ form.title }}</option>
      </select>
      <div class="mx-fields">
        <select v-for="[key, menu] in menus(false)" :key="`${kind} ${key}`" :aria-label="menu.label"
                @change="$set(picks, `${kind} ${key}`, $event.target.selectedIndex)">
          <option v-for="(option, i) in menu.options" :key="i" :selected="i === picked(key)">{{ option[1] }}</option>
        </select>
        <button :disabled="Boolean(setup.ending)" @click="isFirst($event) && intervene()">{{ form.button }}</button>
      </div>
      <details v-if="menus(true).length" class="mx-vaccine">
        <summary>{{ vaccineInWords }}</summary>
        <div class="mx-fields">
          <select v-for="[key, menu] in menus(true)" :key="key" :aria-label="menu.label"
                  @change="$set(picks, `${kind} ${key}`, $event.target.selectedIndex)">
            <option v-for="(option, i) in menu.options" :key="i" :selected="i === picked(key)">{{ option[1] }}</option>
          </select>
        </div>
      </details>
      <p v-if="setup.ending" class="mx-faint mx-over">{{ setup.ending }} Go back to an earlier day to intervene.</p>
      <ul v-if="setup.interventions.length" class="mx-interventions">
        <li v-for="(each, place) in setup.interventions" :key="place">
          <span><b>{{ each.what }}</b> {{ each.when }}</span>
          <button class="mx-dismiss" :aria-label="`Undo ${each.what}`"
                  @click="isFirst($event) && ask({ action: 'undo', place })">×</button>
        </li>
      </ul>
    </section>

    <details class="mx-section-compare">
      <summary>Compare</summary>
      <div class="mx-settings">
        <label class="mx-setting">
          <span>Bands from other runs</span>
          <input type="checkbox" :checked="viewed('bands')" @change="view('bands', $event.target.checked)">
        </label>
        <div v-for="choice in viewChoices" :key="choice.key" class="mx-setting">
          <span>{{ choice.label }}</span>
          <select :aria-label="choice.label" @change="view(choice.key, $event.target.value)">
            <option v-if="choice.none" value="" :selected="!viewed(choice.key)">{{ choice.none }}</option>
            <option v-for="option in setup.viewChoices[choice.key]" :key="option[0]" :value="option[0]"
                    :selected="option[0] === viewed(choice.key)">{{ option[1] }}</option>
          </select>
        </div>
        <div v-for="question in setup.view.questions" :key="question.key" class="mx-setting">
          <span>{{ question.label }}</span>
          <select :aria-label="question.label"
                  @change="view('answers', { ...answers, [question.key]: $event.target.value })">
            <option value="" :selected="!answers[question.key]">choose…</option>
            <option v-for="option in question.options" :key="option" :value="option" :selected="option === answers[question.key]">{{ option }}</option>
          </select>
        </div>
        <p v-if="setup.view.note" class="mx-counts-note" role="status">{{ setup.view.note }}</p>
        <button v-if="setup.view.counts" @click="view('counts', '')">Remove the counts</button>
        <button v-else title="A table with a column of days, dates or weeks" @click="browse('counts')">Upload case counts…</button>
        <input type="file" name="counts" hidden @change="upload">
      </div>
    </details>

    <section class="mx-downloads">
      <button title="The daily figures and every transmission, as CSV"
              @click="isFirst($event) && ask({ action: 'save', what: 'data' })">↓ Data</button>
      <button v-if="setup.choices.length" title="Repeat this run with: multiplex-abm run --scenario scenario.toml"
              @click="isFirst($event) && ask({ action: 'save', what: 'scenario' })">↓ Scenario</button>
    </section>
  </aside>
</template>

<script>
// Options are marked as selected, since Vue sets a menu's value before any options that come with it.
const SECTIONS = {
  network: "Network", rates: "Rate β per contact per day", disease: "Disease", effects: "Effects", own: "Model",
  time: "Season, dates and time step", evidence: "Investigate cases",
};
const FOLDED = ["time", "evidence"];
const VIEWS = [
  { key: "by", label: "Curves by", none: "everyone" },
  { key: "what_if", label: "What if", none: "–" },
  { key: "target", label: "Target", needs: "what_if" },
  { key: "column", label: "Counts in", needs: "column" },
  { key: "over", label: "Counts of", needs: "column" },
];

module.exports = {
  data: () => ({
    names: { paper: "Paper", town: "Town", yours: "Yours", upload: "Files" },
    presets: { awareness: "Flu and news", variants: "Two variants" },
    chosenKind: "", picks: {},
    // What the user has set, or is typing, and the server has yet to confirm.
    pending: {}, typing: {},
  }),
  mounted() {
    window.addEventListener("mx-settled", this.settle);
  },
  beforeDestroy() {
    window.removeEventListener("mx-settled", this.settle);
  },
  watch: {
    "setup.choice"(choice) {
      if (choice in this.presets) this.$refs.presets[0].open = true;
    },
  },
  computed: {
    sections() {
      return Object.entries(SECTIONS)
        .map(([key, title]) => ({
          key, title, isFolded: FOLDED.includes(key), controls: this.setup.controls.filter((c) => c.section === key),
        }))
        .filter(({ key, controls }) => controls.length || this.notes[key] || key === "network" || key === "rates" && this.setup.fittedRates);
    },
    // What a section leaves out for this model.
    notes() {
      const { hasSeveral, changing, choices } = this.setup, isClass = !choices.length;
      const series = changing.filter(([, isSeries]) => isSeries).map(([layer]) => layer).join(", ");
      const rates = [
        hasSeveral && "R₀ needs one contagion. τ and ρ are for the one on show, by itself.",
        changing.length && `The sliders, τ and ρ go by the mean rates.${hasSeveral ? "" : " R₀ needs steady ones."}`,
      ];
      return {
        rates: rates.filter(Boolean).join(" "),
        effects: hasSeveral && isClass && "The class sets these. For a slider, put an argument in model_params.",
        time: series && !isClass && `No season acts on a rate that is a Series: ${series}.`,
        evidence: hasSeveral && "An investigation needs a model of one contagion.",
      };
    },
    viewChoices() {
      return VIEWS.filter(({ key, needs }) => this.setup.viewChoices[key].length && (!needs || this.setup.view[needs]));
    },
    answers() {
      return this.viewed("answers") || {};
    },
    kind() {
      return this.chosenKind in this.setup.forms ? this.chosenKind : Object.keys(this.setup.forms)[0];
    },
    // The fold says what it holds, so that no choice in it acts unseen.
    vaccineInWords() {
      const chosen = this.menus(true).map(([key, { options }]) => options[this.picked(key)]);
      return `Vaccine: ${chosen.filter(([value]) => value).map(([, words]) => words).join(", ") || "no effect"}`;
    },
    form() {
      return this.setup.forms[this.kind];
    },
  },
  methods: {
    isFirst: (click) => click.detail < 2, // a double click acts once
    filled: (value, { low, high }) => ({ "--filled": `${(100 * (value - low)) / (high - low) || 0}%` }),
    ask(request, options) {
      this.$el.dispatchEvent(new CustomEvent("mx-request", { bubbles: true, detail: { request, ...options } }));
    },
    settle({ target }) {
      const isOurs = target.closest(".mx-page") === this.$el.closest(".mx-page");
      if (isOurs && Object.keys(this.pending).length) this.pending = {};
    },
    shown(control) {
      return control.key in this.pending ? this.pending[control.key] : control.value;
    },
    boxText(control) {
      const value = control.key in this.typing ? this.typing[control.key] : this.shown(control);
      if (typeof value !== "number" || Number.isInteger(value)) return value;
      const rounded = Number(value.toPrecision(4));
      return Math.abs(rounded) < 1e-3 ? rounded.toExponential() : rounded;
    },
    enter(control, text) {
      this.$delete(this.typing, control.key);
      const isNumber = control.kind !== "text" && text.trim() !== "" && Number.isFinite(Number(text));
      this.change(control, isNumber ? Number(text) : text);
    },
    change({ key }, value, stops = false) {
      this.$set(this.pending, key, value);
      this.ask({ action: "change", key, value }, { replaces: key, stops });
    },
    viewed(key) {
      return this.shown({ key: `view ${key}`, value: this.setup.view[key] });
    },
    view(key, value) {
      this.$set(this.pending, `view ${key}`, value);
      this.ask({ action: "view", key, value }, { replaces: `view ${key}` });
    },
    menus(isFolded) {
      const isCourse = "interval" in this.form.menus && this.picked("interval") > 0;
      return Object.entries(this.form.menus).filter(([key, menu]) => menu.isFolded === isFolded && (isCourse || !key.startsWith("second")));
    },
    picked(key) {
      const { options, usual } = this.form.menus[key], place = this.picks[`${this.kind} ${key}`];
      if (place < options.length) return place;
      return key.startsWith("second") ? this.picked(key.replace("second", "efficacy")) : usual;
    },
    intervene() {
      const values = Object.entries(this.form.menus).map(([key, { options }]) => [key, options[this.picked(key)][0]]);
      this.ask({ action: "intervene", table: { type: this.kind, ...Object.fromEntries(values) } });
    },
    browse(name) {
      this.$el.querySelector(`[type=file][name=${name}]`).click();
    },
    upload({ target }) {
      const files = [...target.files];
      target.value = ""; // so that the same file, once mended, can be chosen again
      if (files.length) this.ask(null, { files, holds: target.name });
    },
  },
};
</script>
