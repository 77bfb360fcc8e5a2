import { startProcessPod as start } from '../../cli/local/process-pod.ts';
import { BUILT_RUNTIME } from './build.ts';

/** Starts a real pod process from the build. */
export const startProcessPod = (options) => start({ main: BUILT_RUNTIME, ...options });
