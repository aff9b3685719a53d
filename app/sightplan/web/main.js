// Starts the page. The address names the job on show, so a plan can be reloaded and shared.

import { getOnce, isShared, share } from "./api.js";
import { mountEdits } from "./design/edits.js";
import { mountHandles } from "./design/handles.js";
import { mountPicking } from "./design/picking.js";
import { mountTools } from "./design/tools.js";
import { openJob } from "./jobs.js";
import { notify } from "./notice.js";
import { mountDetails } from "./panels/details.js";
import { mountDock } from "./panels/dock.js";
import { mountInputs } from "./panels/inputs.js";
import { map, mountMap } from "./panels/map.js";
import { mountResult } from "./panels/result.js";
import { mountRuns } from "./panels/runs.js";
import { mountStart } from "./panels/start.js";
import { mountTabs } from "./panels/tabs.js";
import { state, update, watch } from "./state.js";

const jobOnShow = () => state.solving?.status.jobID ?? state.run?.id ?? state.run?.origin?.id;

function writeAddress() {
  if (isShared) return;
  const hash = jobOnShow() ? `#job=${jobOnShow()}` : "";
  if (hash !== location.hash)
    history.replaceState(null, "", hash || location.pathname + location.search);
}

function readAddress() {
  const address = new URLSearchParams(location.hash.slice(1));
  const job = address.get("job");
  if (address.get("share") !== share) location.reload();
  else if (job && job !== jobOnShow()) openJob(job);
}

document.body.toggleAttribute("data-shared", isShared);
addEventListener("unhandledrejection", ({ reason }) => notify(reason.message));
// A file dropped beside its field would otherwise replace the page, and all that was typed.
for (const type of ["dragover", "drop"]) addEventListener(type, (event) => event.preventDefault());

const mounts = [mountTabs, mountResult, mountDock, mountDetails, mountPicking];
if (!isShared) mounts.push(mountStart, mountInputs, mountRuns, mountEdits);
for (const mount of mounts) mount();
mountMap(await getOnce("ui/config.json"));
if (map && !isShared) for (const mount of [mountTools, mountHandles]) mount();
update({ tab: isShared ? "result" : "start", draft: null });
watch(["run", "solving", "progress", "kept"], writeAddress);
addEventListener("hashchange", readAddress);
readAddress();
