import semver from 'semver';
import { compareText } from './collections.ts';

const MOST_ANSWERS = 10_000;
const answers = new Map<string, boolean>();

/** As npm has it, but that `*` takes prereleases too. */
export function satisfies(version: string, range: string): boolean {
  if (range === '*' || range === '') return true;
  const question = `${version}\n${range}`;
  let answer = answers.get(question);
  if (answer === undefined) {
    if (answers.size >= MOST_ANSWERS) answers.clear();
    answer = semver.satisfies(version, range, { loose: true });
    answers.set(question, answer);
  }
  return answer;
}

export function isRange(range: string): boolean {
  return semver.validRange(range, { loose: true }) !== null;
}

export function highestFirst(a: string, b: string): number {
  const parse = (version: string): semver.SemVer | string => semver.parse(version, { loose: true }) ?? '0.0.0-0';
  return a === b ? 0 : semver.rcompare(parse(a), parse(b)) || compareText(a, b);
}
