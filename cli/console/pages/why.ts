import { faultStep } from '../../explain/obstacles.ts';
import type { Explanation, Step } from '../../explain/types.ts';
import { type Content, type Html, html, multiline } from './html.ts';

/** Remedies put commands in backticks. */
const withCommands = (text: string): Content =>
  text.split(/`([^`]+)`/).map((part, index) => (index % 2 ? html`<code>${part}</code>` : part));

function rootDetails({ location, stack, remedy }: Step): Content {
  return [
    location && html`<p><span class="label">Where</span> <code>${location}</code></p>`,
    remedy && html`<p><span class="label">To do</span> ${withCommands(remedy)}</p>`,
    stack &&
      html`<details>
        <summary>Stack</summary>
        <pre>${multiline(stack)}</pre>
      </details>`,
  ];
}

/** The steps from a symptom to its root, which takes the given tone. */
export function stepList(steps: Step[], tone = 'bad'): Html {
  const items = steps.map((step, index) => {
    const root = index === steps.length - 1;
    return html`<li class="${root || tone === 'good' ? tone : 'warn'}">
      <p><strong>${step.subject}</strong> <span class="reason">${step.reason}</span></p>
      <p>${multiline(step.message)}</p>
      ${root && rootDetails(step)}
    </li>`;
  });
  return html`<ol class="chain">
    ${items}
  </ol>`;
}

/** What `graft why` says. */
export function explanation({ subject, healthy, chains, warnings, serving }: Explanation): Content {
  return [
    chains.map((steps) => stepList(steps, healthy ? 'good' : 'bad')),
    warnings.map((fault) => stepList([faultStep(subject, fault)], 'warn')),
    !healthy && serving && html`<p class="note">Serving meanwhile: ${serving}</p>`,
  ];
}
