import { GraftError } from '../../runtime/protocol/index.ts';
import { ProjectGraph } from './dependencies/graph.ts';
import { needsOf } from './dependencies/package.ts';
import { Project } from './project/project.ts';
import { readTsconfig } from './project/tsconfig.ts';

/** Where a change may change a package's artifact, by real paths. A file need not exist. */
export interface ProjectInputs {
  siblings: string[];
  files: string[];
}

/** For a package that does not pack, gives what was found before the fault, and the file that has it. */
export async function projectInputs(directory: string): Promise<ProjectInputs> {
  const project = new Project(directory);
  const siblings: string[] = [];
  const tolerate = (error: unknown): void => {
    if (!(error instanceof GraftError)) throw error;
  };
  const findSiblings = async (): Promise<void> => {
    const { name, dependencies, optionalDependencies, peerDependencies = {} } = project.packageJson(project.directory);
    const json = { name, dependencies, optionalDependencies };
    if (needsOf(json).length === 0) return;
    siblings.push(...(await ProjectGraph.open(project, json, Object.keys(peerDependencies))).siblings);
  };
  await findSiblings().catch(tolerate);
  for (const folder of [project.directory, ...siblings]) await readTsconfig(project, folder).catch(tolerate);
  return { siblings, files: [...project.consulted].filter((path) => !/[\\/]node_modules[\\/]/.test(path)) };
}
