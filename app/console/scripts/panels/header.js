// The top bar: the substrate, the connection, and who is signed in.

import { $, fill, h } from "../dom.js";
import { selectSubstrate } from "../loading.js";
import { endSession } from "../session.js";
import { state, watch } from "../state.js";
import { switchTheme } from "../theme.js";
import { attempt } from "../widgets.js";
import { openQuotas } from "./quotas.js";
import { openUsage } from "./usage.js";

export function startHeader() {
  const { role, tenant } = state.me;
  fill($("#who"), role === "tenant" ? `tenant ${tenant}` : role);
  $("#open-quotas").onclick = attempt(openQuotas);
  $("#open-usage").onclick = openUsage;
  $("#theme").onclick = switchTheme;
  $("#sign-out").onclick = () => endSession();
  $("#substrate").onchange = ({ target }) => selectSubstrate(target.value);

  watch(["substrates", "substrateId"], ({ substrates, substrateId }) => {
    fill(
      $("#substrate"),
      substrates?.map(({ id }) => h("option", { value: id, key: id }, id)),
    );
    Object.assign($("#substrate"), { value: substrateId, hidden: !substrates?.length });
    document.title = substrateId ? `${substrateId} · Slicebroker` : "Slicebroker";
  });
  watch(["isAway"], ({ isAway }) => {
    fill($("#connection"), h(`span.dot.${isAway ? "warn" : "good"}`), isAway ? "Reconnecting" : "Live");
    fill(
      $("#banner"),
      isAway && "The service does not answer. This is its last known state; the console keeps trying.",
    );
    $("#banner").hidden = !isAway;
  });
}
