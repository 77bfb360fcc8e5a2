import { expect, test } from 'vitest';
import { explain } from '../../cli/explain/explain.ts';
import { render } from '../../cli/output/terminal.ts';
import { historyLines, revisions } from '../../cli/report/history.ts';
import { statusLines } from '../../cli/report/status.ts';
import { whyLines } from '../../cli/report/why.ts';
import { SUPERVISED_VIEW as view } from '../support/supervised.ts';

const why = (name) => render(whyLines(explain(view, name)));

test('status tells of probations and quarantines', () => {
  const text = render(statusLines(view));
  expect(text).toContain('On probation: Bundle/updated, Bundle/first\n');
  expect(text).toMatch(/Bundle\/stopped +Stalled +1\/1 +Quarantined /);
  expect(text).toContain('Stalled Bundle/stopped: in pod one: it hung');
});

test('why says what a failure on probation would lead to', () => {
  expect(why('updated')).toContain('until 2030-01-02 03:04:05 UTC at least: if it fails, it goes back by itself.');
  expect(why('first')).toContain('if it fails, it stops being Ready.');
  expect(why('passed')).not.toContain('probation');
});

test('why says that a quarantined bundle serves only if it has a process of its own', () => {
  expect(why('stopped')).toMatch(/Bundle\/stopped: Quarantined[^]*Where: index\.js:3:7/);
  expect(why('stopped') + why('unmended')).not.toContain('Serving meanwhile');
  expect(why('moved')).toContain('Serving meanwhile: moved@1.0.0');
});

test('history lists a quarantine, and says why a change went forward again', () => {
  const text = render(historyLines(revisions(view)));
  expect(text).toMatch(/Quarantined +stop Bundle\/stopped 1\.0\.0\n +Quarantined: in pod one: it hung/);
  expect(text).toContain('again, since the old one failed too');
});
