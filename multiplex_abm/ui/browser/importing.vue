<template>
  <dialog class="mx-import" aria-label="Import contacts" @cancel.prevent="cancel">
    <template v-if="draft">
      <header>
        <h2>Import contacts</h2>
        <span class="mx-faint">Nothing changes until you accept.</span>
      </header>
      <div class="mx-import-body">
        <div class="mx-import-files">
          <section v-for="(file, i) in draft.files" :key="i" role="group" :aria-label="file.path"
                   :class="`mx-import-file mx-as-${choices[i].role}`">
            <h3>{{ file.path }}</h3>
            <div class="mx-choices">
              <label>Role
                <select aria-label="Role" :value="choices[i].role" @change="setRole(i, $event.target.value)">
                  <option v-for="role in ['contacts', 'roster', 'ignored']" :key="role">{{ role }}</option>
                </select>
              </label>
              <template v-if="choices[i].role === 'contacts'">
                <label v-if="file.isOneLayer">Layer
                  <input type="text" aria-label="Layer" :value="text(i, 'name')" @input="type(i, 'name', $event)"
                         @change="set(i, { name: $event.target.value })">
                </label>
                <label>Weights
                  <select aria-label="Weights" :value="choices[i].weights || ''" @change="set(i, { weights: $event.target.value })">
                    <option v-for="(words, rule) in weights" :key="rule" :value="rule">{{ words }}</option>
                  </select>
                </label>
                <label v-if="!areVisits(i) && (choices[i].timed || columnsOf(i).includes('time'))" class="mx-tick">
                  <input type="checkbox" :checked="choices[i].timed"
                         @change="set(i, $event.target.checked ? { timed: true, repeat: 7 } : { timed: '', repeat: '' })">
                  Keep the times
                </label>
                <label v-for="option in choices[i].timed || areVisits(i) ? timeOptions : []" :key="option.key">{{ option.label }}
                  <input type="text" :aria-label="option.label" :placeholder="option.hint" :value="text(i, option.key)"
                         @input="type(i, option.key, $event)" @change="enter(i, option.key, $event.target.value)">
                </label>
              </template>
              <label v-if="choices[i].role === 'roster'">Layer where everyone meets
                <input type="text" aria-label="Layer where everyone meets" placeholder="no layer" :value="text(i, 'mixed')"
                       @input="type(i, 'mixed', $event)" @change="set(i, { mixed: $event.target.value })">
              </label>
            </div>
            <p v-if="choices[i].role === 'roster'" class="mx-faint">
              Name a layer above a column, and all who share a value there meet.
            </p>
            <p v-if="choices[i].is_suggested && choices[i].role === 'contacts'" class="mx-caution">
              {{ areVisits(i) ? "The rows seem to be stays in places, where people meet."
                : "The file does not say which columns hold the two people." }} Check this suggestion.
            </p>
            <div v-if="file.rows.length && choices[i].role !== 'ignored'" class="mx-rows" tabindex="0" role="group"
                 aria-label="First rows">
              <table>
                <thead>
                  <tr v-for="row in choices[i].role === 'roster' ? groupRows : []" :key="row.key">
                    <td v-for="(name, c) in file.names" :key="c">
                      <input v-if="row.key === 'groups' || cellsOf(i, 'groups')[c]" type="text" :placeholder="row.hint"
                             :aria-label="`${row.label} ${name || c}`" :value="text(i, row.key + c, cellsOf(i, row.key)[c])"
                             @input="type(i, row.key + c, $event)" @change="setCell(i, row.key, c, $event.target.value)">
                    </td>
                  </tr>
                  <tr v-if="file.columns.length">
                    <td v-for="(role, c) in columnsOf(i)" :key="c">
                      <input v-if="choices[i].role === 'roster'" type="text" :aria-label="`Name of column ${file.names[c] || c}`"
                             :value="text(i, c, role)" @input="type(i, c, $event)" @change="setColumn(i, c, $event.target.value)">
                      <select v-else :aria-label="`Column ${file.names[c] || c}`" :value="role" :class="{ 'mx-faint': !role }"
                              @change="setColumn(i, c, $event.target.value)">
                        <option value="">unused</option>
                        <option v-for="option in draft.roles" :key="option">{{ option }}</option>
                      </select>
                    </td>
                  </tr>
                  <tr v-if="file.names.some(Boolean)"><th v-for="(name, c) in file.names" :key="c">{{ name }}</th></tr>
                </thead>
                <tbody>
                  <tr v-for="(row, r) in file.rows" :key="r"><td v-for="(cell, c) in row" :key="c">{{ cell }}</td></tr>
                </tbody>
              </table>
            </div>
            <details v-if="choices[i].role !== 'ignored'">
              <summary>How the file is written</summary>
              <div class="mx-choices">
                <label v-for="option in textOptions.filter((o) => o.key !== 'format' || choices[i].role === 'contacts')"
                       :key="option.key">{{ option.label }}
                  <select v-if="option.values" :aria-label="option.label" :value="option.values.indexOf(choices[i][option.key])"
                          @change="set(i, { [option.key]: option.values[$event.target.value] })">
                    <option :value="-1">as found</option>
                    <option v-for="(value, v) in option.values" :key="v" :value="v">{{ (option.words || option.values)[v] }}</option>
                  </select>
                  <input v-else type="text" :aria-label="option.label" placeholder="as found" :value="text(i, option.key)"
                         @input="type(i, option.key, $event)" @change="set(i, { [option.key]: $event.target.value })">
                </label>
              </div>
            </details>
          </section>
        </div>
        <section class="mx-report" tabindex="0" aria-label="Report" aria-live="polite">
          <template v-if="draft.report">
            <h3>{{ count(draft.report.people) }} people</h3>
            <table>
              <thead><tr><th>layer</th><th>rows</th><th>people</th><th>pairs</th></tr></thead>
              <tbody>
                <tr v-for="layer in draft.report.layers" :key="layer.name">
                  <td>{{ layer.name }}</td><td>{{ count(layer.rows) }}</td><td>{{ count(layer.people) }}</td><td>{{ count(layer.pairs) }}</td>
                </tr>
              </tbody>
            </table>
            <p v-for="(line, i) in draft.report.warnings" :key="`warning ${i}`" class="mx-caution">{{ line }}</p>
            <p v-for="(line, i) in draft.report.notes" :key="i" class="mx-faint">{{ line }}</p>
          </template>
          <p v-else class="mx-faint">The report follows once the files can be read.</p>
        </section>
      </div>
      <footer>
        <p v-if="message || draft.error" role="alert" tabindex="0" class="mx-caution mx-refusal">{{ message || draft.error }}</p>
        <label v-if="reading">{{ reading.label }} <progress :value="reading.share"></progress></label>
        <button @click="cancel">Cancel</button>
        <button class="mx-accept" :disabled="!draft.report" @click="ask({ action: 'accept_import' })">Accept</button>
      </footer>
    </template>
  </dialog>
</template>

<script>
module.exports = {
  data: () => ({
    // The user's choices and typing stand until the server has caught up with them.
    edited: null, typing: {},
    weights: { "": "as found", file: "as in the file", none: "all 1", count: "number of rows", duration: "time in contact" },
    groupRows: [
      { key: "groups", label: "Layer of", hint: "no layer" },
      { key: "none", label: "No group in", hint: "No group: a value" },
    ],
    timeOptions: [
      { key: "repeat", label: "Repeat after (days)", hint: "never" },
      { key: "time_unit", label: "Unit of times", hint: "as found" },
      { key: "duration_unit", label: "Unit of durations", hint: "as found" },
      { key: "tick", label: "A row lasts", hint: "as found" },
    ],
    textOptions: [
      { key: "header", label: "First row", values: [true, false], words: ["names", "data"] },
      { key: "end_inclusive", label: "A row's last day", values: [true, false], words: ["counts", "does not count"] },
      { key: "delimiter", label: "Delimiter" },
      { key: "decimal", label: "Decimal mark", values: [".", ","], words: ["point", "comma"] },
      { key: "encoding", label: "Encoding" },
      { key: "format", label: "Format", values: ["edges", "matrix", "muxviz", "mpx", "pajek", "graphml", "gexf"] },
    ],
  }),
  computed: {
    choices() {
      return this.edited && this.edited.upload === this.draft.upload ? this.edited.choices : this.draft.choices;
    },
  },
  watch: {
    draft(now) {
      if (!now) [this.edited, this.typing] = [null, {}];
      this.$nextTick(() => (this.draft ? this.$el.open || this.$el.showModal() : this.$el.close()));
    },
  },
  methods: {
    count: (value) => value.toLocaleString("en"),
    ask(request, replaces) {
      this.$el.dispatchEvent(new CustomEvent("mx-request", { bubbles: true, detail: { request, replaces } }));
    },
    cancel() {
      this.$el.close(); // at once, since an open dialog would block Refresh if the server is lost
      this.ask({ action: "cancel_import" });
    },
    areVisits(i) {
      return this.columnsOf(i).includes("person");
    },
    columnsOf(i) {
      return this.choices[i].columns || this.draft.files[i].columns;
    },
    cellsOf(i, key) {
      return this.choices[i][key] || this.draft.files[i].names.map(() => "");
    },
    setCell(i, key, column, value) {
      this.set(i, { [key]: this.cellsOf(i, key).map((old, c) => (c === column ? value.trim() : old)) });
    },
    text(i, key, otherwise) {
      return this.typing[`${i} ${key}`] ?? otherwise ?? this.choices[i][key] ?? "";
    },
    type(i, key, event) {
      this.typing = { [`${i} ${key}`]: event.target.value };
    },
    // An empty value leaves the choice to the reader.
    set(place, changes) {
      const isSet = ([, value]) => value !== "" && value !== undefined;
      const choices = this.choices.map((choice, i) => (
        i === place ? Object.fromEntries(Object.entries({ ...choice, ...changes }).filter(isSet)) : choice));
      [this.edited, this.typing] = [{ upload: this.draft.upload, choices }, {}];
      this.ask({ action: "revise_import", choices }, "import");
    },
    enter(i, key, text) {
      this.set(i, { [key]: key === "repeat" && Number(text) ? Number(text) : text.trim() });
    },
    setRole(i, role) {
      this.set(i, { role, columns: "", is_suggested: "" });
    },
    setColumn(i, column, value) {
      this.set(i, { columns: this.columnsOf(i).map((old, c) => (c === column ? value.trim() : old)), is_suggested: "" });
    },
  },
};
</script>
