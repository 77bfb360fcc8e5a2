import { posix } from 'node:path';
import type { TransformFailure } from 'esbuild';
import type { ModuleRecord } from '../../runtime/protocol/packaging/modules.ts';

let esbuild: Promise<typeof import('esbuild')> | undefined;

export function needsTranspiling(path: string): boolean {
  return /\.([cm]?ts|[jt]sx)$/.test(path) && !/\.d\.[cm]?ts$/.test(path);
}

/** Turns one TypeScript or JSX file into JavaScript that the oldest supported Node runs. Types are not checked. */
export async function transpile(path: string, source: string, tsconfig: string | undefined): Promise<ModuleRecord> {
  const { transform } = await (esbuild ??= import('esbuild'));
  try {
    const { code, map } = await transform(source, {
      loader: path.endsWith('x') ? 'tsx' : 'ts',
      format: path.endsWith('.cts') ? 'cjs' : undefined,
      target: 'node20.19',
      charset: 'utf8',
      sourcefile: posix.basename(path),
      sourcemap: 'external',
      sourcesContent: false,
      tsconfigRaw: tsconfig,
      logLevel: 'silent',
    });
    return { code, map: { sources: [posix.basename(path)], mappings: JSON.parse(map).mappings } };
  } catch (error) {
    const [first] = (error as Partial<TransformFailure>).errors ?? [];
    if (!first?.location) throw error;
    const { file, line, column, lineText } = first.location;
    // esbuild counts columns in bytes.
    const characters = Buffer.from(lineText).subarray(0, column).toString().length;
    const culprit = file === '<tsconfig.json>' ? 'tsconfig.json' : path;
    return { error: { message: first.text, location: `${culprit}:${line}:${characters + 1}` } };
  }
}
