import { type Deployable, resourceKey } from '../../crds/index.ts';
import { explain } from '../explain/explain.ts';
import { render } from '../output/terminal.ts';
import { faultLines, type Line, shortDigest, toned } from '../output/text.ts';
import { whyLines } from '../report/why.ts';
import { labelOf, runningOf } from '../view/running.ts';
import { resourceStanding } from '../view/standing.ts';
import type { View } from '../view/types.ts';

function isMoving(resource: Deployable): boolean {
  const { state, reason } = resourceStanding(resource);
  return state !== 'Ready' && state !== 'Stalled' && reason !== 'Suspended';
}

/** Undefined while the resource is on its way, which is over too soon to be worth a line. */
function resourceNews(view: View, resource: Deployable, codeIsComing: boolean): Line[] | undefined {
  const key = resourceKey(resource);
  const { reason, message } = resourceStanding(resource);
  if (isMoving(resource)) return undefined;
  if ((reason === 'NoListener' || reason === 'NoStart') && codeIsComing) return undefined;
  const explanation = explain(view, key);
  if (!explanation.healthy || explanation.warnings.length > 0) return whyLines(explanation);
  const value = resource.kind === 'ManagedServiceConfig' && reason === 'Applied' && inForce(view, resource.status?.pid);
  return [
    [
      toned(reason === 'NoStart' ? 'yellow' : 'green', key),
      ` is ready: ${value || message.replace(/ in every pod|In every pod, but /, '')}`,
    ],
  ];
}

function inForce({ runtimes }: View, key: string | undefined): string {
  const text = JSON.stringify(runtimes[0]?.state?.configs.find((config) => config.key === key)?.properties ?? {});
  return text.length > 200 ? `${text.slice(0, 200)}…` : text;
}

/** Turns a run of views into what has changed from each to the next. */
export class Narrator {
  readonly #url: string;
  #told = new Map<string, string>();

  constructor(url: string) {
    this.#url = url;
  }

  news(view: View): Line[] {
    const before = this.#told;
    const lines: Line[] = [];
    this.#told = new Map();
    for (const [topic, news] of this.#topics(view)) {
      const text = news ? render(news) : before.get(topic);
      if (text !== undefined) this.#told.set(topic, text);
      const isInstall = topic.startsWith('member ') && !before.has(topic);
      if (news && text !== before.get(topic) && !isInstall) lines.push(...news);
    }
    const gone = [...before.keys()].filter((topic) => !this.#told.has(topic));
    const mended = gone.some((topic) => topic.startsWith('problem ')) && view.problems.length === 0;
    const removed = gone.filter((topic) => /^[A-Z]/.test(topic)).map((key) => toned('dim', `${key} is removed`));
    return [...(mended ? [toned('green', 'The folder has no errors now.')] : []), ...removed, ...lines];
  }

  *#topics(view: View): Generator<[topic: string, news: Line[] | undefined]> {
    const resources = view.runtimes.flatMap((runtime) => runtime.resources);
    const coming = resources.filter((resource) => resource.kind !== 'ManagedServiceConfig' && isMoving(resource));
    for (const fault of view.problems) yield [`problem ${fault.location} ${fault.message}`, faultLines(fault)];
    for (const resource of resources) yield [resourceKey(resource), resourceNews(view, resource, coming.length > 0)];
    // A member's code can change while its Feature's version, and so the Feature's news, stays the same.
    for (const member of resources.flatMap(runningOf).filter((running) => running.member && running.digest)) {
      const news: Line = [
        toned('green', labelOf(member)),
        ` ${member.state === 'Library' ? 'is now' : 'serves'} ${member.version} (${shortDigest(member.digest!)})`,
      ];
      yield [`member ${labelOf(member)}`, [news]];
    }
    for (const { resource = '' } of view.runtimes.flatMap(({ runtime }) => runtime?.status?.heldRemovals ?? [])) {
      yield [resource, whyLines(explain(view, resource))];
    }
    if (resources.length + view.problems.length === 0) {
      yield ['empty', ['There is nothing to run yet. Add a manifest, or a folder with a package.json.']];
    }
    // What to try comes last, but does not wait for a download.
    const starting = coming.some((resource) => resourceStanding(resource).reason !== 'Fetching');
    for (const route of new Set(resources.flatMap(runningOf).flatMap(({ routes = [] }) => routes))) {
      yield [`route ${route}`, starting ? undefined : [['Try ', toned('cyan', this.#url + route)]]];
    }
  }
}
