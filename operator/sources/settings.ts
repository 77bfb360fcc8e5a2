import { tmpdir } from 'node:os';
import type { SourceSettings } from './types.ts';

export const DEFAULT_SOURCE_SETTINGS: SourceSettings = {
  allowedHosts: [],
  timeoutSeconds: 60,
  scratchDirectory: tmpdir(),
};
