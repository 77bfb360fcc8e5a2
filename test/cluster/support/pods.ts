export const isReady = (pod): boolean =>
  pod.status.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True') ?? false;

/** One GET. The body is parsed when it is JSON. */
export async function request(url: string) {
  const response = await fetch(url, { signal: AbortSignal.timeout(10_000) });
  const json = response.headers.get('content-type')?.includes('json');
  return { status: response.status, body: await (json ? response.json() : response.text()) };
}
