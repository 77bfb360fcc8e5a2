import { defineFaults } from '../runtime/protocol/fault.ts';

export const FAULTS = defineFaults({
  ManifestUnreadable: { remedy: 'Correct the YAML at that line.' },
  ManifestInvalid: { remedy: 'Correct the field. `kubectl explain KIND.spec` describes each one.' },
  ManifestDuplicate: { remedy: 'Remove or rename one of the two.' },
  PathUnusable: { remedy: 'Check the path and its permissions.' },
  FolderPackageInvalid: { remedy: 'Make package.json a JSON object.' },
  NothingToDeploy: { remedy: 'Name a package folder, a folder of manifests and packages, or a .tgz file.' },
  ArtifactNeedsRegistry: {
    remedy: 'Pass --image HOST/REPOSITORY, which pushes it to an OCI registry that the cluster can reach.',
  },
  DockerConfigUnusable: { remedy: 'Run `docker login HOST` again, or point DOCKER_CONFIG at another folder.' },
  ScaffoldRefused: { remedy: 'Choose a new folder, named with lower-case letters, digits and hyphens.' },
  GraftNotBuilt: { remedy: "Run `npm run build` in Graft's checkout." },
  KubeconfigUnusable: { remedy: 'Check --kubeconfig, KUBECONFIG and --context. `graft dev` needs no cluster.' },
  ClusterUnreachable: { remedy: 'Check that the cluster is up, and that `kubectl get namespaces` reaches it.' },
  ClusterAccessDenied: { remedy: "Log in again, or ask the cluster's administrator for that permission." },
  ClusterRefused: { remedy: 'Correct what the API server names, and run the command again.' },
  GraftNotInstalled: { remedy: "Install Graft's Helm chart in this cluster, or choose another with --context." },
  PlanOutOfReach: { remedy: "It needs permission to get Runtimes, and to get and list the namespace's Secrets." },
  NameUnknown: { remedy: '`graft status` lists what there is. Check -n and --runtime too.' },
  NameAmbiguous: { remedy: 'Name one of them as KIND/NAME.' },
  NothingServing: { remedy: '`graft why NAME` says what keeps it from running.' },
  NothingToRollBack: { remedy: 'Apply the version that you want. `graft history` lists past changes.' },
  ArtifactOutOfReach: { remedy: "Ask for permission to read the plan's Secrets or to port-forward to its pods." },
  WaitTimedOut: { remedy: 'The change stays applied. Follow it with `graft status`, or pass a longer --timeout.' },
  CommandFailed: { remedy: 'If the message does not explain it, report it to the maintainers of Graft.' },
});
