import { format } from 'prettier';

export interface Target {
  kind: 'timesLess' | 'within' | 'shareAtLeast' | 'addsAtMost' | 'atMost';
  bound: number;
}

/** One line of the table. It is plain data, as `results.json` keeps it. */
export interface Line {
  measure: string;
  unit: string;
  graft: number;
  peer?: { name: string; value: number };
  target?: Target;
  charted?: boolean;
}

export const timesLess = (bound: number): Target => ({ kind: 'timesLess', bound });
export const within = (bound: number): Target => ({ kind: 'within', bound });
export const shareAtLeast = (bound: number): Target => ({ kind: 'shareAtLeast', bound });
export const addsAtMost = (bound: number): Target => ({ kind: 'addsAtMost', bound });
export const atMost = (bound: number): Target => ({ kind: 'atMost', bound });

export const figure = (value: number, unit = '') =>
  `${value.toLocaleString('en', { maximumSignificantDigits: 3 })} ${unit}`.trim();

/** How a line stands against its target. `met` is undefined with no target, or with no peer to judge it by. */
export function judge({ graft, peer, unit, target }: Line): { result: string; wanted: string; met?: boolean } {
  if (!target) return { result: peer ? `${figure(graft / peer.value)} ×` : '', wanted: '' };
  const { kind, bound } = target;
  if (kind === 'atMost') return { result: '', wanted: bound ? `≤ ${figure(bound, unit)}` : '0', met: graft <= bound };
  if (!peer) return { result: '', wanted: '' };
  const [ratio, growth] = [graft / peer.value, graft - peer.value];
  switch (kind) {
    case 'timesLess':
      return { result: `${figure(ratio)} ×`, wanted: `≤ ${figure(1 / bound)} ×`, met: 1 / ratio >= bound };
    case 'within':
      return { result: `${figure(ratio)} ×`, wanted: `≤ ${bound} ×`, met: ratio <= bound };
    case 'shareAtLeast':
      return { result: `${figure(ratio)} ×`, wanted: `≥ ${bound} ×`, met: ratio >= bound };
    case 'addsAtMost': {
      const result = `${growth < 0 ? '−' : '+'}${Math.abs(growth).toFixed(1)} ${unit}`;
      return { result, wanted: `≤ +${figure(bound, unit)}`, met: growth <= bound };
    }
  }
}

/** As Markdown, which reads well in a terminal too. */
export function table(lines: Line[]): Promise<string> {
  const cells = lines.map((line) => {
    const { measure, graft, peer, unit } = line;
    const { result, wanted, met } = judge(line);
    const verdict = met === undefined ? '' : met ? 'yes' : '**no**';
    return [
      measure,
      figure(graft, unit),
      peer ? `${peer.name}: ${figure(peer.value, unit)}` : '',
      result,
      wanted,
      verdict,
    ];
  });
  const head = ['Measure', 'Graft', 'Beside', 'Result', 'Target', 'Met'];
  const rows = [head, head.map(() => '---'), ...cells].map((row) => `| ${row.join(' | ')} |`);
  return format(rows.join('\n'), { parser: 'markdown' });
}
