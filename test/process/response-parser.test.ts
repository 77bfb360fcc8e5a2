import { expect, it } from 'vitest';
import { ResponseParser } from '../../runtime/process/response-parser.ts';

function parse(text, size, method = 'GET') {
  const seen = { body: '' };
  const parser = new ResponseParser(
    {
      onHead: ({ status, headers }) => Object.assign(seen, { status, headers }),
      onBody: (chunk) => (seen.body += chunk),
      onEnd: (reusable, last = '', trailers) => Object.assign(seen, { body: seen.body + last, reusable, trailers }),
    },
    method,
  );
  const bytes = Buffer.from(text.replaceAll('\n', '\r\n'));
  for (let at = 0; at < bytes.length; at += size) parser.push(bytes.subarray(at, at + size));
  parser.close();
  return seen;
}

const OK = 'HTTP/1.1 200 OK\n';

it.each([
  ['a length', `${OK}Content-Length: 2\nKeep-Alive: x\n\nhi`, { headers: ['Content-Length', '2'], body: 'hi' }],
  ['chunks', `${OK}Transfer-Encoding: chunked\n\n1;x\na\nb\nbcdefghijkl\n0\n\n`, { headers: [], body: 'abcdefghijkl' }],
  ['trailers', `${OK}Transfer-Encoding: chunked\n\n0\nSum: 1\n\n`, { trailers: [['Sum', '1']] }],
  ['an interim answer', `HTTP/1.1 103 Early Hints\nLink: x\n\n${OK}Content-Length: 0\n\n`, { status: 200 }],
  ['no body', 'HTTP/1.1 304 Not Modified\nContent-Length: 9\n\n', { status: 304, body: '' }],
  ['no framing', `${OK}\nall`, { body: 'all', reusable: false }],
  ['options', `${OK}Connection: close, X-A\nX-A: 1\nX-B: 2\n\n`, { headers: ['X-B', '2'], reusable: false }],
])('reads a response with %s, wherever it is cut', (_, text, expected) => {
  for (let size = 1; size <= 2 * text.length; size++)
    expect(parse(text, size)).toMatchObject({ reusable: true, ...expected });
});

it('expects no body in answer to HEAD', () => {
  expect(parse(`${OK}Content-Length: 9\n\n`, 99, 'HEAD')).toMatchObject({ body: '', reusable: true });
});

it('gives up a connection that carries more than was announced', () => {
  expect(parse(`${OK}Content-Length: 1\n\nabc`, 99)).toMatchObject({ body: 'a', reusable: false });
});

it('does not end a response that is cut short, and refuses what is not HTTP', () => {
  expect(parse(`${OK}Content-Length: 9\n\nabc`, 99)).not.toHaveProperty('reusable');
  expect(() => parse('hello\n\n', 99)).toThrow('not HTTP');
  expect(() => parse(`${OK}Content-Length: x\n\n`, 99)).toThrow('no number');
});
