// Signs in, then starts each view.

import { $ } from "./dom.js";
import { followEvents } from "./live.js";
import { selectSlice, selectSliceById } from "./loading.js";
import { startLegend } from "./map/legend.js";
import { startMapTools } from "./map/tools.js";
import { startMap } from "./map/view.js";
import { startActivity } from "./panels/activity.js";
import { startComposer } from "./panels/composer.js";
import { startHeader } from "./panels/header.js";
import { startOverview } from "./panels/overview.js";
import { startPartCard } from "./panels/part-card.js";
import { startSliceDetail } from "./panels/slice-detail.js";
import { startSliceList } from "./panels/slice-list.js";
import { startTimeline } from "./panels/timeline.js";
import { startUpload } from "./panels/upload.js";
import { fromAddress, showInAddress, takeKeyFromAddress } from "./session.js";
import { signIn } from "./sign-in.js";
import { state, update, watch } from "./state.js";
import { startTheme } from "./theme.js";
import { toast } from "./widgets.js";

takeKeyFromAddress();
addEventListener("hashchange", () => {
  takeKeyFromAddress();
  location.reload();
});
startTheme();

const me = await signIn();
update({ me, substrateId: fromAddress("substrate"), colourBy: me.role === "tenant" ? "price" : "utilization" });
for (const element of document.querySelectorAll("[data-roles]")) {
  element.hidden = !element.dataset.roles.split(" ").includes(me.role);
}
$("#app").hidden = false;

startHeader();
startSliceList();
startMap();
startMapTools();
startLegend();
startPartCard();
startOverview();
startComposer();
startSliceDetail();
startActivity();
startTimeline();
startUpload();

if (fromAddress("slice")) await selectSliceById(fromAddress("slice")).catch((problem) => toast(problem.message, "bad"));
watch(["substrateId", "slice"], ({ substrateId, slice }) =>
  showInAddress({ substrate: substrateId, slice: slice?.id }),
);
addEventListener("keydown", closeTopmost);
followEvents();

function closeTopmost({ key, target }) {
  if (key !== "Escape" || $("dialog[open]") || target.matches("input, select")) return;
  if (state.part) update({ part: null });
  else if (state.draft) update({ draft: null });
  else selectSlice(null);
}
