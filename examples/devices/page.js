import { Client } from "./userldp-client.min.js";

const MOST_TOTAL_EPSILON = 20;
const OUTCOMES = {
  sent: "The collector has stored the report.",
  "already-answered": "This browser has answered today's question. Nothing more was sent.",
  "not-asked": "It is not this browser's turn yet.",
  closed: "The collector is not taking reports now.",
  "try-later": "The collector cannot be reached. Nothing is lost; try again later.",
};

const { collector, sections } = await (await fetch("site.json")).json();
const element = (id) => document.getElementById(id);
const otherTabs = new BroadcastChannel("changes");

function device() {
  return new Client({
    collector,
    token: async () => (await fetch("login", { method: "POST" })).text(),
    maxLocalEpsilon: Number(element("limit").value),
    maxTotalEpsilon: MOST_TOTAL_EPSILON,
    retries: 1,
  });
}

function made(tag, ...content) {
  const node = document.createElement(tag);
  node.append(...content);
  return node;
}

/** The demo's plan asks for one section, so the last byte of a report is a place in the list. */
function explained({ report, sent }) {
  const named = sections[Number.parseInt(report.slice(32), 16)] ?? "(other)";
  return made(
    "li",
    made("code", `${report.slice(0, 32)} `, made("b", report.slice(32))),
    `${sent ? "Sent" : "Waiting to be sent"}. The first 16 bytes name the plan. The last says “${named}”, ` +
      "which is one of your visits or pure chance.",
  );
}

async function show() {
  const { records, answers, totalEpsilon } = await device().kept();
  element("counts").replaceChildren(...records.kept.map(({ item, count }) => made("li", `${item}: ${count}`)));
  element("no-counts").hidden = records.kept.length > 0;
  element("reports").replaceChildren(...Object.values(answers).map(explained));
  element("total").textContent = `ε = ${totalEpsilon.toFixed(2)} of ${MOST_TOTAL_EPSILON}`;
}

function onClick(button, action) {
  button.addEventListener("click", async () => {
    const status = await action().catch((error) => `Not done: ${error.message}.`);
    await show();
    element("status").textContent = status ?? "";
    otherTabs.postMessage("changed");
  });
  return button;
}

element("sections").append(...sections.map((name) => onClick(made("button", name), () => device().record(name))));
onClick(element("send"), async () => {
  element("status").textContent = "Asking the collector…";
  return OUTCOMES[await device().report()];
});
otherTabs.addEventListener("message", show);
await show();
