import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { testFolder } from '../support/folders.ts';

const INIT = fileURLToPath(new URL('../../runtime/init.sh', import.meta.url));
const AS_PROCESS_ONE = ['--map-root-user', '--pid', '--fork', '--mount-proc', '--kill-child'];

/** Runs a program under the script, in a process namespace of its own. */
function underInit(program, parent = []) {
  const cwd = testFolder();
  const command = [...AS_PROCESS_ONE, ...parent, 'sh', INIT, process.execPath, '-e', program];
  const env = { ...process.env, GRAFT_STATE_DIR: cwd };
  return spawnSync('unshare', command, { cwd, env, encoding: 'utf8', timeout: 30_000, killSignal: 'SIGKILL' });
}

describe.runIf(spawnSync('unshare', [...AS_PROCESS_ONE, 'true']).status === 0)("the image's process 1", () => {
  test('collects orphans, passes SIGTERM on and exits as the runtime does', () => {
    const program = `const orphan = Number(child_process.execSync('sleep 0.1 >/dev/null & echo $!', { stdio: ['ignore', 'pipe', 'ignore'] }));
      process.on('SIGTERM', () => setTimeout(() => process.exit(7), 50));
      setInterval(() => fs.existsSync('/proc/' + orphan) || (globalThis.sent ??= process.kill(1, 'SIGTERM')), 10);`;
    expect(underInit(program).status).toBe(7);
  });

  test('starts the runtime again when that asked for it, and ends what it had started', () => {
    const program = `console.log('started');
      if (!fs.existsSync('left')) {
        fs.writeFileSync('left', String(child_process.spawn('sleep', ['100'], { detached: true }).pid));
        fs.writeFileSync('restart', '');
        process.kill(process.pid, 'SIGKILL');
      }
      setInterval(() => fs.existsSync('/proc/' + fs.readFileSync('left')) || process.exit(7), 10);`;
    expect(underInit(program)).toMatchObject({ status: 7, stdout: 'started\nstarted\n' });
  });

  test('does not while the pod is ending', () => {
    const program = `console.log('started');
      fs.writeFileSync('restart', '');
      process.on('SIGTERM', () => process.exit(7)).kill(1, 'SIGTERM');
      setInterval(() => {}, 1000);`;
    expect(underInit(program)).toMatchObject({ status: 7, stdout: 'started\n' });
  });

  test('does not where another process is the first', () => {
    const program = `console.log('started'); fs.writeFileSync('restart', ''); process.exit(7);`;
    expect(underInit(program, ['sh', '-c', '"$@"; exit $?', 'sh'])).toMatchObject({ status: 7, stdout: 'started\n' });
  });
});
