/** The nearest valid Kubernetes name to that of a folder or a package, without its scope. */
export function toObjectName(text: string): string {
  const letters = text
    .replace(/^@.*\//, '')
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase();
  return (
    letters
      .replace(/[^a-z0-9]+/g, '-')
      .slice(0, 63)
      .replace(/^-|-$/g, '') || 'bundle'
  );
}
