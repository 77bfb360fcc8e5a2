import { BlockList, isIP } from 'node:net';

const IPV4: [string, number][] = [
  ['169.254.0.0', 16], // Link-local, where most clouds keep their metadata
  ['100.100.100.200', 32], // Alibaba Cloud
  ['168.63.129.16', 32], // Azure
  ['192.0.0.192', 32], // Oracle Cloud
];

const IPV6: [string, number][] = [
  ['fe80::', 10], // Link-local
  ['fd00:ec2::', 32], // AWS
  ['fd20:ce::254', 128], // Google Cloud
  ['fd00:c1::a9fe:a9fe', 128], // Oracle Cloud
];

const refused = new BlockList();
for (const [address, bits] of IPV6) refused.addSubnet(address, bits, 'ipv6');
for (const [address, bits] of IPV4) {
  refused.addSubnet(address, bits, 'ipv4');
  // The IPv6 forms that lead to an IPv4 address: mapped, compatible, translated, NAT64 and 6to4.
  const hex = Buffer.from(address.split('.').map(Number)).toString('hex');
  const groups = `${hex.slice(0, 4)}:${hex.slice(4)}`;
  for (const prefix of ['::ffff:', '::', '::ffff:0:', '64:ff9b::', '64:ff9b:1::']) {
    refused.addSubnet(prefix + groups, 96 + bits, 'ipv6');
  }
  refused.addSubnet(`2002:${groups}::`, 16 + bits, 'ipv6');
}

/** Whether an IP address is link-local or a cloud's metadata service. What is no address is refused too. */
export function isRefusedAddress(address: string): boolean {
  const bare = address.replace(/%.*$/, '');
  const family = isIP(bare);
  return family === 0 || refused.check(bare, family === 4 ? 'ipv4' : 'ipv6');
}

/** The names under which clouds offer their metadata service. */
const METADATA_NAMES = /^(metadata(\.google\.internal|\.goog)?|instance-data(\.[\w.-]+\.internal)?)$/;

/** For a name that a proxy will resolve, and we may be unable to. */
export function isMetadataName(hostname: string): boolean {
  return METADATA_NAMES.test(bareHost(hostname));
}

/** `*.example.com` stands for names at any depth below example.com, and not for that name itself. */
export function isAllowedHost(hostname: string, allowedHosts: readonly string[]): boolean {
  const host = bareHost(hostname);
  const matches = (pattern: string): boolean =>
    pattern.startsWith('*.') ? host.endsWith(pattern.slice(1)) : host === pattern;
  return allowedHosts.length === 0 || allowedHosts.map(bareHost).some(matches);
}

/** A host without the brackets of an IPv6 address, or the final dot of an absolute name. */
export function bareHost(hostname: string): string {
  return hostname.toLowerCase().replace(/^\[|\]$|\.$/g, '');
}
