import { Header } from 'tar/header';

/** A tar with exactly these entries, however wrong. `size` may claim more than `content` has. */
export function tarOf(entries) {
  const blocks = entries.flatMap(({ content = '', ...fields }) => {
    const body = Buffer.from(content);
    const header = new Header({ type: 'File', size: body.length, mode: 0o644, ...fields });
    header.encode();
    return [header.block, body, Buffer.alloc(-body.length & 511)];
  });
  return Buffer.concat([...blocks, Buffer.alloc(1024)]);
}
