import { type Deployable, resourceKey } from '../../crds/index.ts';
import { explain, explainResource } from '../explain/explain.ts';
import { render } from '../output/terminal.ts';
import { faultLines, type Line, shortDigest, toned } from '../output/text.ts';
import { whyLines } from '../report/why.ts';
import { isActivating, labelOf, runningOf, stuckComponents } from '../view/running.ts';
import { summaryOf } from '../view/status-summary.ts';
import type { View } from '../view/types.ts';

function isUnderway(resource: Deployable): boolean {
  const { state, reason } = summaryOf(resource);
  return state !== 'Ready' && state !== 'Stalled' && reason !== 'Suspended';
}

/** Undefined while the resource is on its way, which is over too soon to be worth a line. */
function resourceLines(view: View, resource: Deployable, codeIsComing: boolean): Line[] | undefined {
  const key = resourceKey(resource);
  const { reason, message } = summaryOf(resource);
  const stuck = runningOf(resource).flatMap(stuckComponents);
  if (isUnderway(resource) || (reason === 'Deployed' && stuck.length > 0 && stuck.every(isActivating)))
    return undefined;
  if ((reason === 'NoListener' || reason === 'NoStart') && codeIsComing) return undefined;
  const explanation = explainResource({ runtime: view.runtimes[0]!, resource });
  if (!explanation.healthy || explanation.warnings.length > 0) return whyLines(explanation);
  const value =
    resource.kind === 'ManagedServiceConfig' && reason === 'Applied' && valueInEffect(view, resource.status?.pid);
  return [
    [
      toned(reason === 'NoStart' ? 'yellow' : 'green', key),
      ` is ready: ${value || message.replace(/ in every pod|In every pod, but /, '')}`,
    ],
  ];
}

function valueInEffect({ runtimes }: View, key: string | undefined): string {
  const text = JSON.stringify(runtimes[0]?.state?.configs.find((config) => config.key === key)?.properties ?? {});
  return text.length > 200 ? `${text.slice(0, 200)}…` : text;
}

type Topic = [name: string, summary: Line[] | undefined];

function* topicsOf(view: View, resource: Deployable, codeIsComing: boolean): Generator<Topic> {
  yield [resourceKey(resource), resourceLines(view, resource, codeIsComing)];
  // A member's code can change while its Feature's version, and so the Feature's line, stays the same.
  for (const member of runningOf(resource).filter((running) => running.member && running.digest)) {
    const verb = member.state === 'Library' ? 'is now' : 'serves';
    const summary = [toned('green', labelOf(member)), ` ${verb} ${member.version} (${shortDigest(member.digest!)})`];
    yield [`member ${labelOf(member)}`, [summary]];
  }
}

/** Whether all that is said of it follows from its own status, whatever happens to other resources. */
function isSteady(resource: Deployable): boolean {
  return summaryOf(resource).reason === 'Deployed' && runningOf(resource).flatMap(stuckComponents).length === 0;
}

/** Turns a series of views into lines that say what changed from each to the next. */
export class DevOutput {
  readonly #url: string;
  /** The last text of each topic. */
  #printed = new Map<string, string>();
  /** The topics of the resources that need no new look while they are the same object. A folder may hold a thousand. */
  readonly #steady = new Map<Deployable, Map<string, string>>();

  constructor(url: string) {
    this.#url = url;
  }

  changes(view: View): Line[] {
    const before = this.#printed;
    const resources = this.#unsteady(view.runtimes[0]?.resources ?? []);
    const coming = resources.filter((resource) => resource.kind !== 'ManagedServiceConfig' && isUnderway(resource));
    // What to try comes last, but does not wait for a download.
    const starting = coming.some((resource) => summaryOf(resource).reason !== 'Fetching');
    const [lines, routeLines]: [Line[], Line[]] = [[], []];
    const told = new Map<string, string>();
    const tell = ([topic, summary]: Topic): [string, string][] => {
      const text = summary ? render(summary) : before.get(topic);
      const isInstall = topic.startsWith('member ') && !before.has(topic);
      if (summary && text !== before.get(topic) && !isInstall)
        (topic.startsWith('route ') ? routeLines : lines).push(...summary);
      if (text === undefined) return [];
      told.set(topic, text);
      return [[topic, text]];
    };

    for (const fault of view.problems) tell([`problem ${fault.location} ${fault.message}`, faultLines(fault)]);
    const said = resources.map((resource) => {
      const topics = [...topicsOf(view, resource, coming.length > 0), ...this.#routeTopics(resource, starting)];
      return [resource, new Map(topics.flatMap(tell))] as const;
    });
    for (const topic of folderTopics(view)) tell(topic);
    const gone = [...before.keys()].filter((topic) => !told.has(topic));
    this.#printed = told;
    for (const [resource, topics] of said) if (!starting && isSteady(resource)) this.#setAside(resource, topics);

    const isFixed = gone.some((topic) => topic.startsWith('problem ')) && view.problems.length === 0;
    const removed = gone.filter((topic) => /^[A-Z]/.test(topic)).map((key) => toned('dim', `${key} is removed`));
    return [...(isFixed ? [toned('green', 'The folder has no errors now.')] : []), ...removed, ...lines, ...routeLines];
  }

  #routeTopics(resource: Deployable, starting: boolean): Topic[] {
    const routes = runningOf(resource).flatMap((running) => running.routes ?? []);
    return routes.map((route) => {
      // A route for one host begins with the host's name.
      const [host, path] = [route.slice(0, route.indexOf('/')), route.slice(route.indexOf('/'))];
      const line = ['Try ', toned('cyan', this.#url + path), host && ` with the header Host: ${host}`];
      return [`route ${route}`, starting ? undefined : [line]];
    });
  }

  #setAside(resource: Deployable, topics: Map<string, string>): void {
    this.#steady.set(resource, topics);
    for (const topic of topics.keys()) this.#printed.delete(topic);
  }

  /** The resources to look at. Takes back the topics of those that were set aside, and have changed or gone. */
  #unsteady(resources: Deployable[]): Deployable[] {
    const present = new Set(resources);
    for (const [resource, topics] of this.#steady) {
      if (present.has(resource)) continue;
      this.#steady.delete(resource);
      for (const [topic, text] of topics) this.#printed.set(topic, text);
    }
    return resources.filter((resource) => !this.#steady.has(resource));
  }
}

function* folderTopics(view: View): Generator<Topic> {
  const { resources = [], runtime } = view.runtimes[0] ?? {};
  for (const { resource = '' } of runtime?.status?.heldRemovals ?? [])
    yield [resource, whyLines(explain(view, resource))];
  if (resources.length + view.problems.length === 0) {
    yield ['empty', ['There is nothing to run yet. Add a manifest, or a folder with a package.json.']];
  }
}
