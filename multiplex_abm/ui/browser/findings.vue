<template>
  <section class="mx-view mx-card mx-findings">
    <div class="mx-totals" tabindex="0" role="group" aria-label="Findings">
      <div class="mx-card-head"><h2>Findings</h2><span class="mx-faint">95% interval</span></div>
      <table class="mx-estimates">
        <tr v-for="row in findings.totals" :key="row[0]"><th>{{ row[0] }}</th><td>{{ row[1] }}</td><td>{{ row[2] }}</td></tr>
      </table>
      <p v-for="(note, i) in findings.notes" :key="i" class="mx-faint">{{ note }}</p>
    </div>
    <div class="mx-to-test">
      <div class="mx-card-head"><h2>Whom to test</h2><span class="mx-faint">infectious</span></div>
      <div class="mx-suspects">
        <button v-for="person in findings.toTest" :key="person.id" :aria-label="`Show person ${person.id}, ${person.chance}`"
                @click="show(person.id)"><span>{{ person.id }}</span><b>{{ person.chance }}</b></button>
      </div>
      <p v-if="!findings.toTest.length" class="mx-faint">Nobody who is not yet known is likely to be infectious.</p>
    </div>
  </section>
</template>

<script>
module.exports = {
  methods: {
    show(id) {
      this.$el.dispatchEvent(new CustomEvent("mx-find", { bubbles: true, detail: id }));
    },
  },
};
</script>
