import type { TLSSocket } from 'node:tls';
import { ignore } from '../../runtime/base/async.ts';
import type { Alarm } from '../../runtime/protocol/index.ts';

const RETRY_MS = 1000;
const KEEP_ALIVE_MS = 30_000;
const LONGEST_ALARM = 2 ** 24;

function parse(text: string): Alarm | undefined {
  try {
    return JSON.parse(text) as Alarm;
  } catch {
    return undefined;
  }
}

/** Keeps one alarm line to a pod open until `ended` aborts. A line carries one alarm, and is then replaced. */
export function keepAlarmLine(dial: () => TLSSocket, heard: (alarm: Alarm) => void, ended: AbortSignal): void {
  if (ended.aborted) return;
  const socket = dial().setEncoding('utf8').setKeepAlive(true, KEEP_ALIVE_MS);
  const close = (): void => void socket.destroy();
  let text = '';
  let alarm: Alarm | undefined;
  ended.addEventListener('abort', close);
  socket.on('error', ignore).on('data', (chunk: string) => {
    text += chunk;
    if (!text.endsWith('\n') && text.length < LONGEST_ALARM) return;
    close();
    alarm = parse(text);
    if (alarm?.findings) heard(alarm);
  });
  socket.on('close', () => {
    ended.removeEventListener('abort', close);
    setTimeout(() => keepAlarmLine(dial, heard, ended), alarm ? 0 : RETRY_MS).unref();
  });
}
