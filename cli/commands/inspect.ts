import { GraftError } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import type { ClusterFlags, CommandResult, Invocation } from '../base/invocation.ts';
import { connect } from '../cluster/connect.ts';
import { clusterSource } from '../cluster/view-source.ts';
import { explain } from '../explain/explain.ts';
import { toned } from '../output/text.ts';
import { configLines, effectiveConfigs, unconfigured } from '../report/config.ts';
import { historyLines, revisions } from '../report/history.ts';
import { pidSchemas } from '../report/schemas.ts';
import { serviceLines, listServices } from '../report/services.ts';
import { statusData, statusLines } from '../report/status.ts';
import { whyLines } from '../report/why.ts';
import { unknownName } from '../view/find.ts';
import type { View } from '../view/types.ts';

/** Gets the view, and says what is missing from it. A command that needs the plans fails when it has none. */
async function look({ terminal, env }: Invocation, flags: ClusterFlags, needs?: 'plans'): Promise<View> {
  const view = await clusterSource(await connect(flags, env), { runtime: flags.runtime, withoutState: !needs }).get();
  if (flags.runtime && view.runtimes.length === 0) throw unknownName(view, `Runtime/${flags.runtime}`);
  const notes = view.runtimes.flatMap(({ note }) => note ?? []);
  if (needs && notes.length > 0 && !view.runtimes.some(({ state }) => state))
    throw new GraftError(FAULTS.PlanOutOfReach, [...new Set(notes)].join(' '));
  const gaps = new Set([...view.problems.map(({ message }) => message), ...notes]);
  terminal.tell([...gaps].map((gap) => [toned('yellow', 'Note: '), gap]));
  return view;
}

export async function runStatus(invocation: Invocation, flags: ClusterFlags): CommandResult {
  const view = await look(invocation, flags);
  invocation.terminal.show(flags.output, statusData(view), statusLines(view));
}

export async function runWhy(invocation: Invocation, flags: ClusterFlags, name: string): CommandResult {
  const explanation = explain(await look(invocation, flags), name);
  invocation.terminal.show(flags.output, explanation, whyLines(explanation));
}

export async function runServices(invocation: Invocation, flags: ClusterFlags): CommandResult {
  const registry = listServices(await look(invocation, flags));
  invocation.terminal.show(flags.output, registry, serviceLines(registry));
}

export async function runConfig(invocation: Invocation, flags: ClusterFlags, pid?: string): CommandResult {
  const view = await look(invocation, flags, 'plans');
  const configs = effectiveConfigs(view, pid);
  const schemas = pidSchemas(view, pid);
  const isUnset = pid !== undefined && configs.length === 0;
  if (isUnset && (schemas.length === 0 || pid.includes('~'))) {
    const remedy = '`graft config` shows all that is in effect, and `graft why msc/NAME` why a config is not.';
    const message = `No value is in effect for the PID ${pid} in ${view.namespace}.`;
    throw new GraftError(FAULTS.NameUnknown, message, { remedy });
  }
  invocation.terminal.show(flags.output, isUnset ? schemas.map(unconfigured) : configs, configLines(configs, schemas));
}

export async function runHistory(invocation: Invocation, flags: ClusterFlags, name?: string): CommandResult {
  const entries = revisions(await look(invocation, flags, 'plans'), name);
  invocation.terminal.show(flags.output, entries, historyLines(entries));
}
