import type { Explanation, Step } from '../explain/types.ts';
import { faultDetails, indent, type Line, paragraph, sections, toned } from '../output/text.ts';

/** Only the root has its place, its stack and its remedy shown: fixing it fixes the rest. */
function chainLines(chain: Step[], healthy: boolean): Line[] {
  return chain.flatMap((step, depth) => {
    const last = depth === chain.length - 1;
    const tone = healthy ? 'green' : last ? 'red' : 'yellow';
    const head = [depth === 0 ? '' : '└─ ', toned('bold', step.subject), ': ', toned(tone, step.reason)];
    const body = [...paragraph(step.message), ...(last ? faultDetails(step) : [])];
    return [
      ...indent([head], '   '.repeat(Math.max(depth - 1, 0))),
      ...indent(body, '   '.repeat(depth + (last ? 1 : 0)) + (last ? '' : '│  ')),
    ];
  });
}

export function whyLines({ healthy, chains, serving, warnings }: Explanation): Line[] {
  return sections(
    ...chains.map((chain) => chainLines(chain, healthy)),
    ...warnings.map((fault) => [
      ...paragraph(fault.message, toned('yellow', `Warning ${fault.code}: `)),
      ...indent(faultDetails(fault)),
    ]),
    serving ? [`${healthy ? 'Installed' : 'Serving meanwhile'}: ${serving}`] : [],
  );
}
