// Medplum's FHIR router and validator on a loopback port, holding its resources in memory.
// Run it from a folder in which the packages are installed. It ends when its standard input closes.
import { createServer } from "node:http";
import { createRequire } from "node:module";

const require = createRequire(`${process.cwd()}/`);
globalThis.WebSocket ??= class {}; // the library looks for it on loading; Node 20 has none
const core = require("@medplum/core");
const { readJson } = require("@medplum/definitions");
const { FhirRouter, MemoryRepository, makeSimpleRequest } = require("@medplum/fhir-router");

for (const name of ["profiles-types", "profiles-resources"]) {
  core.indexStructureDefinitionBundle(readJson(`fhir/r4/${name}.json`));
}
core.indexSearchParameterBundle(readJson("fhir/r4/search-parameters.json"));

// As Medplum's server does, refuse what is not valid R4. `refused` makes one type of resource fail.
let refused = null;
class Validating extends MemoryRepository {
  check(resource) {
    if (resource.resourceType === refused) {
      throw new core.OperationOutcomeError(core.conflict(`${refused} is locked`));
    }
    core.validateResource(resource);
  }
  async createResource(resource, ...rest) {
    this.check(resource);
    return super.createResource(resource, ...rest);
  }
  async updateResource(resource, ...rest) {
    this.check(resource);
    return super.updateResource(resource, ...rest);
  }
}

const router = new FhirRouter();
const repository = new Validating();
const server = createServer(async (request, response) => {
  const chunks = [];
  for await (const chunk of request) chunks.push(chunk);
  if (request.url.startsWith("/refuse/")) {
    refused = request.url.slice("/refuse/".length).split("?")[0];
    return response.end("{}");
  }
  const body = chunks.length ? JSON.parse(Buffer.concat(chunks)) : undefined;
  const asked = makeSimpleRequest(request.method, request.url.replace(/^\/fhir\/?/, "/"), body);
  const [outcome, resource] = await router.handleRequest(asked, repository);
  response.writeHead(core.getStatus(outcome), { "Content-Type": "application/fhir+json" });
  response.end(JSON.stringify(resource ?? outcome));
});
server.listen(0, "127.0.0.1", () => console.log(server.address().port));
process.stdin.on("end", () => process.exit()).resume();
