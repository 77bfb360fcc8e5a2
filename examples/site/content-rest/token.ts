import { createHash, timingSafeEqual } from 'node:crypto';

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

/** Compares digests, so the time taken tells nothing of the token, not even its length. */
export function bears(authorization: string | undefined, token: string | undefined): boolean {
  const offered = /^Bearer (.+)$/i.exec(authorization ?? '')?.[1];
  return offered !== undefined && token !== undefined && timingSafeEqual(digest(offered), digest(token));
}
