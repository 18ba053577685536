using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

/// <summary>
/// A path that writes the methods which OpenAPI lacks in an extension; Microsoft.OpenApi 2 would write them as invalid
/// fields. They are moved only on writing, so that an edit of every operation still reaches them.
/// </summary>
internal sealed class PathItem : OpenApiPathItem
{
    public override void SerializeAsV31(IOpenApiWriter writer) => Writable().SerializeAsV31(writer);

    public override void SerializeAsV3(IOpenApiWriter writer) => Writable().SerializeAsV3(writer);

    private static bool HasField(HttpMethod method) =>
        method.Method is "GET" or "PUT" or "POST" or "DELETE" or "OPTIONS" or "HEAD" or "PATCH" or "TRACE";

    private OpenApiPathItem Writable()
    {
        var copy = (OpenApiPathItem)CreateShallowCopy();
        var operations = (Operations ?? []).ToLookup(operation => HasField(operation.Key));
        copy.Operations = operations[true].ToDictionary();
        if (operations.Contains(false))
        {
            copy.AddExtension("x-oai-additionalOperations", new AdditionalOperations(operations[false]));
        }

        return copy;
    }

    private sealed class AdditionalOperations(IEnumerable<KeyValuePair<HttpMethod, OpenApiOperation>> operations)
        : IOpenApiExtension
    {
        public void Write(IOpenApiWriter writer, OpenApiSpecVersion specVersion)
        {
            writer.WriteStartObject();
            foreach (var (method, operation) in operations)
            {
                writer.WritePropertyName(method.Method);
                new ModelExtension(operation).Write(writer, specVersion);
            }

            writer.WriteEndObject();
        }
    }
}
