import { type Deployable, resourceKey } from '../../crds/index.ts';
import { listingLines, table } from '../output/table.ts';
import { indent, type Line, sections, shortDigest, type TextSpan, type Tone, toned } from '../output/text.ts';
import { labelOf, type Running, runningOf, stuckComponents } from '../view/running.ts';
import { type StatusSummary, statusSummary, summaryOf } from '../view/status-summary.ts';
import type { RuntimeView, View } from '../view/types.ts';
import { migrationListing, scheduleListing } from './coordination.ts';

const TONES: Record<StatusSummary['state'], Tone> = {
  Ready: 'green',
  Progressing: 'cyan',
  Pending: 'cyan',
  Waiting: 'yellow',
  Stalled: 'red',
};

export const stateSpan = (state: StatusSummary['state']): TextSpan => toned(TONES[state], state);

export const firstLine = (text: string): string => text.split(/\r?\n/, 1)[0] ?? '';

type Row = (TextSpan | undefined)[];

function codeCells({ package: name, version, digest, state, routes = [], note }: Partial<Running>): Row {
  return [state, name && `${name}@${version}`, digest && shortDigest(digest), routes.join(' ') || note];
}

function codeRows(resource: Deployable): Row[] {
  if (resource.kind === 'ManagedServiceConfig') return [];
  const head = [resourceKey(resource), stateSpan(summaryOf(resource).state), resource.status?.pods];
  if (resource.kind === 'Bundle') return [[...head, ...codeCells(resource.status ?? {})]];
  const version = resource.status?.version;
  return [
    [...head, ...codeCells({ version, package: version && (resource.spec.name ?? resource.metadata.name) })],
    ...runningOf(resource).map((member) => [`  ${member.member}`, '', '', ...codeCells(member)]),
  ];
}

function configRows(resource: Deployable): Row[] {
  if (resource.kind !== 'ManagedServiceConfig') return [];
  const { pods, pid, listeners = [] } = resource.status ?? {};
  return [[resource.metadata.name, stateSpan(summaryOf(resource).state), pods, pid, listeners.join(' ') || 'none']];
}

/** What a table cannot say about a resource: why it is not ready, and the trouble that does not stop it. */
export function remarks(resource: Deployable): Line[] {
  const { state, message } = summaryOf(resource);
  const own: Line[] = state === 'Ready' ? [] : [[stateSpan(state), ` ${resourceKey(resource)}: ${firstLine(message)}`]];
  return own.concat(runningOf(resource).flatMap(bundleRemarks));
}

function bundleRemarks(bundle: Running): Line[] {
  const texts = [
    ...stuckComponents(bundle).map(({ name, state, message = '' }) => `component ${name} is ${state}: ${message}`),
    ...(bundle.warnings ?? []).map(({ message }) => message),
  ];
  return texts.map((text) => [toned('yellow', 'Warning'), ` ${labelOf(bundle)}: ${firstLine(text)}`]);
}

function heading({ name, runtime, hidden }: RuntimeView): Line[] {
  const title = toned('bold', `Runtime ${name}`);
  if (hidden) return [title];
  if (!runtime) return [[title, ': ', toned('red', 'does not exist')]];
  const { spec, status, generation } = runtime;
  const { state, message } = statusSummary(status, generation);
  const counts = `, ${status?.readyReplicas ?? 0}/${spec.replicas} pods ready${spec.suspend ? ', suspended' : ''}`;
  const pods = (status?.pods ?? []).map((pod) => [pod.name, pod.state]);
  return [
    [title, ': ', stateSpan(state), counts],
    ...indent(state === 'Ready' ? [] : [firstLine(message)]),
    ...table(['POD', 'STATE'], pods),
  ];
}

function runtimeLines(runtime: RuntimeView): Line[] {
  const { status: own } = runtime.runtime ?? {};
  const { heldRemovals: held = [], warnings = [], coordinator } = own ?? {};
  const onProbation = runtime.resources.filter(({ status }) => status?.probation).map(resourceKey);
  const notes: Line[] = [
    ...runtime.resources.flatMap(remarks),
    ...warnings.map(({ message, remedy }) => [toned('yellow', 'Warning'), ` ${firstLine(message)} ${remedy}`]),
    ...held.map(({ message }) => [toned('yellow', 'Held'), ` ${firstLine(message)}`]),
  ];
  return sections(
    heading(runtime),
    table(['NAME', 'STATUS', 'PODS', 'STATE', 'SERVING', 'DIGEST', 'ROUTES'], runtime.resources.flatMap(codeRows)),
    table(['CONFIG', 'STATUS', 'PODS', 'PID', 'LISTENERS'], runtime.resources.flatMap(configRows)),
    coordinator ? [`Coordinator: ${coordinator.pod}, term ${coordinator.term}`] : [],
    listingLines(scheduleListing(own)),
    listingLines(migrationListing(own)),
    onProbation.length > 0 ? [toned('dim', `On probation: ${onProbation.join(', ')}`)] : [],
    notes.length > 0 ? [...notes, toned('dim', '`graft why NAME` says more.')] : [],
  );
}

export function statusLines(view: View): Line[] {
  if (view.runtimes.length === 0) return [`Nothing is deployed in ${view.namespace}.`];
  return sections(...view.runtimes.map(runtimeLines));
}

/** The view without what only other commands need: specs hold whole source files. */
export function statusData({ namespace, runtimes }: View): object {
  return {
    namespace,
    runtimes: runtimes.map(({ name, runtime, hidden, resources }) => ({
      name,
      state: runtime ? statusSummary(runtime.status, runtime.generation).state : hidden ? 'Unknown' : 'Missing',
      status: runtime?.status,
      resources: resources.map((resource) => ({
        kind: resource.kind,
        name: resource.metadata.name,
        state: summaryOf(resource).state,
        status: resource.status,
      })),
    })),
  };
}
