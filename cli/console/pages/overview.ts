import { type Deployable, resourceKey } from '../../../crds/index.ts';
import { explain } from '../../explain/explain.ts';
import { faultStep, runtimeObstacle } from '../../explain/obstacles.ts';
import type { Step } from '../../explain/types.ts';
import { shortDigest } from '../../output/text.ts';
import { migrationListing, scheduleListing } from '../../report/coordination.ts';
import { listServices } from '../../report/services.ts';
import { remarks } from '../../report/status.ts';
import { labelOf, type Running, runningOf } from '../../view/running.ts';
import { summaryOf } from '../../view/status-summary.ts';
import type { RuntimeView } from '../../view/types.ts';
import { type Content, html } from './html.ts';
import type { Page, Visit } from './page.ts';
import { badge, card, chips, code, empty, figures, htmlTable, resourceLink, runtimeState } from './parts.ts';
import { isRolling, rollouts } from './rollouts.ts';
import { explanation, stepList } from './why.ts';

/** The rest are linked. */
const MOST_EXPLAINED = 10;

/** What is wrong with the Runtime itself, and the deleted resources that it holds. */
function runtimeTroubles(runtime: RuntimeView): Step[] {
  const obstacle = runtimeObstacle(runtime);
  const { heldRemovals = [], warnings = [] } = runtime.runtime?.status ?? {};
  const faults = [...heldRemovals, ...warnings];
  return [...(obstacle ? [obstacle] : []), ...faults.map((fault) => faultStep(fault.resource ?? runtime.name, fault))];
}

function attention({ view, runtime }: Visit, troubled: Deployable[]): Content {
  const keys = troubled.map(resourceKey);
  const rest = keys.slice(MOST_EXPLAINED).map((key) => resourceLink(runtime, key));
  const items = [
    ...runtimeTroubles(runtime).map((step) => stepList([step], 'warn')),
    ...keys.slice(0, MOST_EXPLAINED).map((key) => explanation({ ...explain(view, key), serving: undefined })),
    ...(rest.length > 0 ? [html`<p class="note">And ${rest.length} more: ${chips(rest)}</p>`] : []),
  ];
  return card('Needs attention', items);
}

function codeCells({ package: name, version, digest, state, routes, note }: Partial<Running>): Content[] {
  return [
    badge(state),
    [
      name ? `${name}@${version}` : html`<span class="muted">Not installed</span>`,
      note && html`<p class="muted">${note}</p>`,
    ],
    code(digest && shortDigest(digest)),
    chips(routes?.map(code)),
  ];
}

/** A row for each resource, and below a Feature's one for each member. */
export function codeTable(runtime: RuntimeView, resources: Deployable[]): Content {
  const rows = resources.flatMap((resource): Content[][] => {
    if (resource.kind === 'ManagedServiceConfig') return [];
    const name = html`${resource.metadata.name} <span class="kind">${resource.kind}</span>`;
    const head = [
      resourceLink(runtime, resourceKey(resource), name),
      badge(summaryOf(resource).state),
      resource.status?.pods,
    ];
    if (resource.kind === 'Bundle') return [[...head, ...codeCells(resource.status ?? {})]];
    const members = runningOf(resource).map((each) => [
      html`<span class="member">${resourceLink(runtime, labelOf(each), each.member)}</span>`,
      '',
      '',
      ...codeCells(each),
    ]);
    return [[...head, '', resource.status?.version, '', ''], ...members];
  });
  return htmlTable(['Name', 'Status', 'Pods', 'State', 'Serving', 'Digest', 'Routes'], rows);
}

function configTable(runtime: RuntimeView, resources: Deployable[]): Content {
  const rows = resources.flatMap((resource): Content[][] => {
    if (resource.kind !== 'ManagedServiceConfig') return [];
    const { pods, pid, listeners = ['none'] } = resource.status ?? {};
    const link = resourceLink(runtime, resourceKey(resource), resource.metadata.name);
    return [[link, badge(summaryOf(resource).state), pods, code(pid), listeners.join(', ')]];
  });
  return htmlTable(['Name', 'Status', 'Pods', 'PID', 'Listeners'], rows);
}

function listing({ runtime, query }: Visit): Content {
  const text = (query.get('filter') ?? '').trim();
  const shown = runtime.resources.filter((resource) =>
    [resourceKey(resource), ...runningOf(resource).flatMap((each) => [labelOf(each), each.package ?? ''])].some(
      (name) => name.toLowerCase().includes(text.toLowerCase()),
    ),
  );
  const form = html`<form role="search" action="/">
    <input type="hidden" name="runtime" value="${runtime.name}" />
    <input type="search" name="filter" value="${text}" placeholder="Filter by name" aria-label="Filter by name" />
  </form>`;
  const nothing = empty(text ? `No Bundle or Feature matches ${text}.` : 'There is no Bundle or Feature.');
  return [
    card('Bundles and Features', codeTable(runtime, shown) || nothing, form),
    card('Configs', configTable(runtime, shown)),
  ];
}

export function overviewPage(visit: Visit): Page {
  const { view, runtime } = visit;
  const { resources } = runtime;
  const { spec, status } = runtime.runtime ?? {};
  const troubled = resources.filter((resource) => !isRolling(resource) && remarks(resource).length > 0);
  const { services } = listServices({ ...view, runtimes: [runtime] });
  const role = (pod: string): Content => pod === status?.coordinator?.pod && badge('Coordinator');
  const pods = status?.pods?.map(({ name, state }) => html`<li>${code(name)} ${badge(state)} ${role(name)}</li>`);
  const body = [
    figures({
      'Pods ready': spec && `${status?.readyReplicas ?? 0}/${spec.replicas}`,
      Bundles: status?.bundles,
      Features: resources.filter(({ kind }) => kind === 'Feature').length,
      Services: new Set(services.map(({ name }) => name)).size,
      'Rolling out': resources.filter(isRolling).length,
      'Need attention': troubled.length + runtimeTroubles(runtime).length,
    }),
    card(
      'Pods',
      pods &&
        pods.length > 0 &&
        html`<ul class="pods">
          ${pods}
        </ul>`,
      code(status?.image),
    ),
    rollouts(visit, resources),
    attention(visit, troubled),
    listing(visit),
    card('Schedules', htmlTable(...scheduleListing(status))),
    card('Migrations', htmlTable(...migrationListing(status))),
  ];
  return { title: `Runtime ${runtime.name}`, aside: badge(runtimeState(runtime)), body };
}
