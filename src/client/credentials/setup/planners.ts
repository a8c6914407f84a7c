import { isTracked } from "../../git/status.js";
import type { Tool } from "../fields.js";
import { planAws } from "./aws.js";
import { checkPlan } from "./carry-out.js";
import { planDocker } from "./docker.js";
import { planGit } from "./git.js";
import { planKubectl } from "./kubectl.js";
import type { Destination, Plan } from "./plan.js";

const PLANNERS = {
  git: planGit,
  docker: planDocker,
  aws: planAws,
  kubectl: async (destination: Destination) => planKubectl(destination, await import("./kubeconfig.js")),
};

export async function planSetup(tool: Tool, destination: Destination): Promise<Plan> {
  const plan = await PLANNERS[tool](destination);
  if (plan.edits.length > 0) checkPlan(plan);
  for (const { file } of plan.edits) {
    if (plan.moves.some(({ label }) => label.startsWith(file.path)) && isTracked(file.path))
      plan.warnings.push(`${file.path} is tracked by git. If its credentials were committed, change them.`);
  }
  return plan;
}
