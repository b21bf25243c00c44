// The order of search results: Sphinx's own weights, and then the guides first and the runs last.
// Sphinx matches a query with whole headings, and those of the gallery are spelt "Fig. 11".
document.addEventListener("DOMContentLoaded", () => {
  const query = new URLSearchParams(location.search).get("q");
  const number = query?.match(/^fig\w*\.?\s*(\d+)$/i)?.[1];
  if (number && query !== `Fig. ${number}`) location.replace(`?q=Fig.+${number}`);
});

var Scorer = {
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
  score: ([page, , anchor, , score]) => {
    if (page === "docs/your-market") return score + 9;
    if (page.startsWith("notebooks/runs/")) return score - 5;
    if (page === "figures/README" && anchor) return score + 100;
    return page.startsWith("docs/") && page !== "docs/api" ? score + 1 : score;
  },
};
