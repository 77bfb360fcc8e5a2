import { type Deployable, resourceKey } from '../../../crds/index.ts';
import { probationNote } from '../../view/probation.ts';
import { summaryOf } from '../../view/status-summary.ts';
import { type Content, type Html, html } from './html.ts';
import type { Visit } from './page.ts';
import { badge, card, code, resourceLink } from './parts.ts';

export const isRolling = (resource: Deployable): boolean => summaryOf(resource).state === 'Progressing';

/** The script counts down whatever has `data-until`. */
function trial({ runtime, now }: Visit, { pod, until }: { pod: string; until: string }): Html {
  const left = Math.max(0, Math.ceil((Date.parse(until) - now) / 1000));
  const length = Math.max(runtime.runtime?.spec.rollout.canarySeconds ?? 1, left);
  return html`<label>
    <span>Canary ${code(pod)}</span>
    <strong><span data-until="${until}">${left}</span> s left</strong>
    <progress data-until="${until}" max="${length}" value="${length - left}"></progress>
  </label>`;
}

function confirmations(pods: string): Html {
  const [confirmed, all] = pods.split('/');
  return html`<label>
    <span>Pods confirmed</span> <strong>${pods}</strong>
    <progress max="${all}" value="${confirmed}"></progress>
  </label>`;
}

/** The changes that are on their way to the pods, or may yet come back. */
export function rollouts(visit: Visit, resources: Deployable[]): Content {
  const shown = resources.filter((resource) => isRolling(resource) || resource.status?.probation?.canRollBack);
  const items = shown.map((resource) => {
    const { state, reason, message } = summaryOf(resource);
    const probation = isRolling(resource) ? undefined : probationNote(resource.status);
    const { canary, pods } = resource.status ?? {};
    return html`<div class="rollout">
      <div>
        <p>
          ${resourceLink(visit.runtime, resourceKey(resource))}
          ${badge(canary ? reason : probation ? 'Probation' : state)}
        </p>
        <p class="muted">${probation ?? message}</p>
      </div>
      ${canary ? trial(visit, canary) : html`<div></div>`} ${pods && confirmations(pods)}
    </div>`;
  });
  return card('Rollouts', items);
}
