import { GraftError, type JsonObject } from '../../runtime/protocol/index.ts';
import { FAULTS } from './base/faults.ts';
import { VALUE_LIMITS } from './base/limits.ts';
import { decodeText, splitLines } from './base/text.ts';
import { parseCfg } from './formats/cfg.ts';
import { parseEnv } from './formats/env.ts';
import { parseJson } from './formats/json.ts';
import { parseProperties } from './formats/properties.ts';
import { SyntaxProblem } from './formats/syntax.ts';
import { parseYaml } from './formats/yaml.ts';

const FORMATS = [
  { names: /\.properties$/i, parse: parseProperties, latin1: true },
  { names: /\.cfg$/i, parse: parseCfg, latin1: true },
  { names: /\.json$/i, parse: parseJson },
  { names: /\.ya?ml$/i, parse: parseYaml },
  { names: /\.env$|^\.env\./i, parse: parseEnv },
];

/** Reads a file of values in the format that its name shows. Errors call it `label`, and never quote it. */
export function parseValuesFile(name: string, bytes: Uint8Array, label = name): JsonObject {
  const format = FORMATS.find(({ names }) => names.test(name));
  if (!format) throw new GraftError(FAULTS.UnknownValuesFormat, `${label} is not named as a file of a known format.`);
  if (bytes.length > VALUE_LIMITS.fileBytes) {
    const message = `${label} has ${bytes.length} bytes, over the limit of ${VALUE_LIMITS.fileBytes / 2 ** 10} KiB.`;
    throw new GraftError(FAULTS.ValuesTooLarge, message);
  }
  const text = splitLines(decodeText(bytes, { name: label, latin1: format.latin1 })).join('\n');
  try {
    if (text.includes('\0'))
      throw new SyntaxProblem('it holds a zero byte, so it is not text', text, text.indexOf('\0'));
    return format.parse(text);
  } catch (error) {
    // A parser's own error is no cause to keep, since it may quote a Secret.
    if (!(error instanceof SyntaxProblem)) throw new GraftError(FAULTS.InvalidValuesFile, `${label} cannot be read.`);
    throw new GraftError(FAULTS.InvalidValuesFile, `${label}, line ${error.line}: ${error.message}.`, { cause: error });
  }
}
