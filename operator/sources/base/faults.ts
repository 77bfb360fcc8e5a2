import { defineFaults } from '../../../runtime/protocol/index.ts';

export const FAULTS = defineFaults({
  SourceInvalid: { remedy: 'Correct spec.source.' },
  SourceReferenceMissing: { remedy: "Create it in the resource's namespace, or correct its name in spec.source." },
  SourceSecretInvalid: {
    remedy: 'Give the Secret token, or username and password; or .npmrc for npm; or .dockerconfigjson for oci.',
  },
  SourceHostNotAllowed: { remedy: "Use an allowed host, or have this one added to the operator's allowed hosts." },
  SourceAddressRefused: { remedy: 'Serve the package from an address that is neither link-local nor cloud metadata.' },
  SourceUnauthorized: {
    remedy: 'Name a Secret in secretRef whose credentials are current and may read this package.',
    transient: true,
  },
  SourceNotFound: {
    remedy: 'Publish it, or correct its name. Some servers also answer so when credentials are missing.',
    transient: true,
  },
  SourceVersionNotFound: { remedy: 'Publish a matching version, or ask for one that exists.', transient: true },
  SourceUnreachable: { remedy: "Check the host's name, and that the operator's pod can reach it.", transient: true },
  SourceProxyInvalid: {
    remedy: 'Write it as http://HOST:PORT or https://USER:PASSWORD@HOST:PORT, with the password percent-encoded.',
  },
  SourceProxyFailed: {
    remedy:
      "Check the proxy, its rules and the login in HTTPS_PROXY or HTTP_PROXY, or add the source's host to NO_PROXY.",
    transient: true,
  },
  SourceTimeout: { remedy: "Check the server, or raise the operator's source timeout.", transient: true },
  SourceCertificateUntrusted: {
    remedy: "Put the server's CA in the Secret's ca.crt, and check the certificate's names and dates.",
    transient: true,
  },
  SourceServerError: { remedy: 'Check the server and its logs.', transient: true },
  SourceResponseInvalid: { remedy: 'Check that the address is that of the right kind of server.', transient: true },
  SourceTruncated: { remedy: 'Check the server, and any proxy in front of it.', transient: true },
  SourceTooLarge: { remedy: 'Leave files out of the package, or move dependencies into library bundles.' },
  SourceDigestMismatch: {
    remedy: 'If the new content is what you want, update spec.digest; if not, check the source.',
  },
  SourceCorrupt: {
    remedy: 'Publish the package again, and check any cache in front of the registry.',
    transient: true,
  },
  SourceNotAnArtifact: { remedy: 'Upload the package with graft push. A container image is not a bundle.' },
  SourceUnsigned: {
    remedy: 'Sign this digest with `cosign sign --key`. It is then deployed without another change.',
    transient: true,
  },
  SourceSignatureInvalid: {
    remedy: 'Find out who pushed it. If you trust it, sign this digest with a trusted key, or trust the key that did.',
    transient: true,
  },
  SourceSignatureRequired: {
    remedy: 'Upload the package with `graft push`, sign it with cosign, and name it in spec.source.oci.',
  },
  SourceDependenciesUnsigned: {
    remedy: 'Upload the package with `graft push`, which packs its dependencies into the artifact, and sign that.',
  },
  SourceKeysInvalid: {
    remedy: 'Give the public key as PEM, as in the cosign.pub that `cosign generate-key-pair` writes.',
  },
  SourceChanged: { remedy: 'Publish a packed artifact or a lockfile, so that the source always gives the same code.' },
  PackingOverLimit: {
    remedy: "Deploy what `graft pack` makes of the package, or raise the operator's memory limit.",
  },
  PackingCrowdedOut: {
    remedy: "None is needed, unless it lasts. Then raise the operator's memory limit.",
    transient: true,
  },
  SourceFailed: { remedy: "See the operator's log, and report this if it lasts.", transient: true },
});
