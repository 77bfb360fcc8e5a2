import { type Deployable, resourceKey } from '../../../crds/index.ts';
import { explain } from '../../explain/explain.ts';
import { shortDigest } from '../../output/text.ts';
import { effectiveConfigs } from '../../report/config.ts';
import { revisions } from '../../report/history.ts';
import { pidSchemas } from '../../report/schemas.ts';
import { labelOf, type Running, runningOf } from '../../view/running.ts';
import { summaryOf } from '../../view/status-summary.ts';
import type { RuntimeView } from '../../view/types.ts';
import { serviceId } from '../graph/model.ts';
import { configCard, schemaCard } from './config.ts';
import { neighbourhoodCard } from './graph.ts';
import { historyTable } from './history.ts';
import { type Content, html } from './html.ts';
import { codeTable } from './overview.ts';
import { address, type Page, type Visit } from './page.ts';
import { badge, card, chips, code, figures, htmlTable, notFound, resourceLink } from './parts.ts';
import { rollouts } from './rollouts.ts';
import { explanation } from './why.ts';

function registrations(
  runtime: RuntimeView,
  { wires = [], services = [], uses = [], components = [] }: Running,
): Content {
  const service = (name: string): Content =>
    html`<a href="${address('/graph', runtime, { focus: serviceId(name) })}">${name}</a>`;
  const wired = wires.map(({ package: name, version, provider }) => [
    name,
    version,
    provider === 'system' ? provider : resourceLink(runtime, provider),
  ]);
  const offered = services.map(({ name, ranking, properties }) => [service(name), ranking, code(properties)]);
  const parts = components.map(({ name, instance, state, message }) => [name, instance, badge(state), message]);
  return [
    card('Wires', htmlTable(['Package', 'Version', 'Provider'], wired)),
    card('Services provided', htmlTable(['Service', 'Ranking', 'Properties'], offered)),
    card('Services used', uses.length > 0 && html`<p class="note">${chips(uses.map(service))}</p>`),
    card('Components', htmlTable(['Component', 'Instance', 'State', 'Why'], parts)),
  ];
}

function summary(resource: Deployable, bundle: Running | undefined): Content {
  return figures({
    Package: bundle?.package,
    Version: bundle?.version,
    State: bundle?.state,
    Digest: bundle?.digest && shortDigest(bundle.digest),
    Routes: bundle?.routes?.join(' '),
    Processes: bundle?.process && `${bundle.process.running} running, ${bundle.process.restarts} replaced`,
    'Pods confirmed': resource.status?.pods,
    Generation: resource.metadata.generation,
  });
}

/** One resource, or one member of a Feature. */
export function resourcePage(visit: Visit): Page {
  const { runtime, query } = visit;
  const view = { ...visit.view, runtimes: [runtime] };
  const name = query.get('name') ?? '';
  const bundle = runtime.resources.flatMap(runningOf).find((each) => labelOf(each) === name);
  const key = bundle?.resource ?? name;
  const resource = runtime.resources.find((each) => resourceKey(each) === key);
  if (!resource) return notFound(`Runtime ${runtime.name} has no ${name || 'such resource'}.`);
  const why = explain(view, name);
  const configs = effectiveConfigs(view).filter(
    ({ layers, listeners }) => listeners.includes(name) || layers.some((layer) => layer.resource === name),
  );
  const body = [
    summary(resource, bundle),
    rollouts(visit, [resource]),
    card('Explanation', explanation(why)),
    bundle
      ? [neighbourhoodCard(runtime, bundle), registrations(runtime, bundle)]
      : card('Members', codeTable(runtime, [resource])),
    configs.map((config) => configCard(runtime, config)),
    pidSchemas(view).map((schema) => schema.bundle === name && schemaCard(runtime, schema)),
    card('History', historyTable(runtime, revisions(view, key))),
  ];
  return { title: name, aside: badge(summaryOf(resource).state), body };
}
