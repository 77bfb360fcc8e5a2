// Writes the chart's CustomResourceDefinitions from the schemas in crds/.
import { writeFileSync } from 'node:fs';
import { CRD_FOLDER, crdFiles } from './crd-files.ts';

for (const [name, text] of Object.entries(crdFiles())) writeFileSync(new URL(name, CRD_FOLDER), text);
