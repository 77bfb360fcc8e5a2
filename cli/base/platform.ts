import { existsSync } from 'node:fs';
import type { Platform } from '../../operator/pack/package/types.ts';

/** What a native addon must be built for to run here. */
export function thisMachine(): Platform {
  return { os: process.platform, cpu: process.arch, musl: existsSync('/etc/alpine-release') };
}
