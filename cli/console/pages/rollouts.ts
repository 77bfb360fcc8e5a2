import { type Deployable, resourceKey } from '../../../crds/index.ts';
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

/** The changes that are on their way to the pods. */
export function rollouts(visit: Visit, resources: Deployable[]): Content {
  const items = resources.filter(isRolling).map((resource) => {
    const { state, reason, message } = summaryOf(resource);
    const { canary, pods } = resource.status ?? {};
    return html`<div class="rollout">
      <div>
        <p>${resourceLink(visit.runtime, resourceKey(resource))} ${badge(canary ? reason : state)}</p>
        <p class="muted">${message}</p>
      </div>
      ${canary ? trial(visit, canary) : html`<div></div>`} ${pods && confirmations(pods)}
    </div>`;
  });
  return card('Rollouts', items);
}
