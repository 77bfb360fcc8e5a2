import { figure, judge, type Line } from './table.ts';

const [WIDTH, MARGIN, LONGEST_BAR, LINE_HEIGHT] = [760, 20, 440, 68];

const STYLE = `text { font: 13px system-ui, sans-serif; fill: #1f2328 } .measure { font-weight: 600 }
.page { fill: #fff } .graft { fill: #1a7f37 } .peer { fill: #afb8c1 }
@media (prefers-color-scheme: dark) {
  text { fill: #e6edf3 } .page { fill: #0d1117 } .graft { fill: #3fb950 } .peer { fill: #57606a }
}`;

const CANARY = 'The default strategy, Canary, adds its waiting time to a code change for all pods but the first.';

const escape = (text: string) => text.replaceAll('`', '').replace(/[&<>]/g, (it) => `&#${it.charCodeAt(0)};`);

/** A pair of bars from zero, on a linear scale of their own. */
function pair(line: Line, top: number): string {
  const { measure, graft, unit } = line;
  const peer = line.peer!;
  const bar = (kind: string, y: number, value: number, label: string) => {
    const width = Math.max(1, Math.round((value / Math.max(graft, peer.value)) * LONGEST_BAR));
    return `<rect class="${kind}" y="${y}" width="${width}" height="14"/>
<text x="${width + 8}" y="${y + 12}">${escape(label)}</text>`;
  };
  return `<g transform="translate(${MARGIN} ${top})">
<text class="measure" y="12">${escape(measure)}</text>
${bar('graft', 20, graft, `Graft: ${figure(graft, unit)} (${judge(line).result})`)}
${bar('peer', 37, peer.value, `${peer.name}: ${figure(peer.value, unit)}`)}
</g>`;
}

export function chart(lines: Line[]): string {
  const pairs = lines.filter(({ charted, peer }) => charted && peer);
  const height = pairs.length * LINE_HEIGHT + 2 * MARGIN + 10;
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img">
<title>Graft beside its peers</title>
<style>${STYLE}</style>
<rect class="page" width="100%" height="100%"/>
${pairs.map((line, index) => pair(line, MARGIN + index * LINE_HEIGHT)).join('\n')}
<text x="${MARGIN}" y="${height - MARGIN}">${CANARY}</text>
</svg>
`;
}
