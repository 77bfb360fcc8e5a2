// Loaded into a measured process. Answers each message from the benchmark with what the process uses.
import { existsSync, readFileSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';

function privateBytes() {
  if (!existsSync('/proc/self/status')) return undefined;
  return Number(/^RssAnon:\s+(\d+)/m.exec(readFileSync('/proc/self/status', 'utf8'))[1]) * 1024;
}

process.on('message', async ({ collect }) => {
  // What one collection finalizes, the next frees.
  for (let pass = 0; collect && pass < 3; pass++) await setImmediate().then(() => globalThis.gc());
  const { user, system } = process.cpuUsage();
  const { heapUsed, external, rss } = process.memoryUsage();
  process.send({
    cpuMs: (user + system) / 1000,
    heapBytes: heapUsed + external,
    residentBytes: rss,
    privateBytes: privateBytes() ?? rss,
  });
});
