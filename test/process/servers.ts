import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { bundle } from '../support/host.ts';

/** An ordinary server, from its files. `process` has the fields of `spec.process`. */
export function application(files, process = {}, fields = {}) {
  return bundle(files, { ...fields, process: { route: '/', instances: 1, ...process } });
}

/** An ordinary server whose listener, `(request, response)`, has this body. */
export function server(body, process, before = '') {
  const code = `import { createServer } from 'node:http'; ${before};
    const server = createServer(async (request, response) => { ${body} }).listen(process.env.PORT);`;
  return application(code, process);
}

/** Sends what `fetch` would refuse to. */
export function send(url, { body, ...options } = {}) {
  return new Promise((resolve, reject) => {
    const answered = async (response) => {
      const bytes = await buffer(response);
      return { status: response.statusCode, headers: response.headers, bytes, text: bytes.toString() };
    };
    request(url, { agent: false, ...options }, (response) => resolve(answered(response)))
      .on('error', reject)
      .end(body);
  });
}

/** A zombie has ended too. */
export function isRunning(pid) {
  try {
    process.kill(Number(pid), 0);
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
