// The page is whole without this script, which only adds the search across folded rows.
const search = document.querySelector("#search");
if (search) {
  const MOST_MATCHES = 200;
  const [input, status, table] = search.children;
  const plain = (text) => text.normalize("NFKC").toLowerCase();
  const partial = document.querySelector(".left-out") ? " among those on this page" : "";
  let rows;

  const show = () => {
    const wanted = plain(input.value.trim());
    document.body.classList.toggle("searching", wanted !== "");
    table.hidden = status.hidden = wanted === "";
    if (wanted === "") return;
    rows ??= [...document.querySelectorAll(":is(#estimates, #unclear) tbody tr")].map((row) => ({
      row,
      name: plain(row.cells[0].textContent),
    }));
    const matches = rows.filter(({ name }) => name.includes(wanted));
    matches.sort((one, other) => (other.name === wanted) - (one.name === wanted));
    const shown = matches.slice(0, MOST_MATCHES).map(({ row }) => row.cloneNode(true));
    table.tBodies[0].replaceChildren(...shown);
    table.hidden = shown.length === 0;
    status.textContent =
      `${matches.length.toLocaleString("en")} ${matches.length === 1 ? "item matches" : "items match"}${partial}` +
      (matches.length > shown.length ? `; the largest ${shown.length} are shown.` : ".") +
      (table.querySelector(".unclear") ? " Those in grey cannot be told from zero." : "");
  };

  input.addEventListener("input", show);
  search.hidden = false;
  show();
}
