using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

/// <summary>
/// An OpenAPI model object as an extension's value. It is serialised with the document, so later edits are included.
/// </summary>
internal sealed class ModelExtension(IOpenApiSerializable part) : IOpenApiExtension
{
    public void Write(IOpenApiWriter writer, OpenApiSpecVersion specVersion)
    {
        Action<IOpenApiWriter> write = specVersion switch
        {
            OpenApiSpecVersion.OpenApi2_0 => part.SerializeAsV2,
            OpenApiSpecVersion.OpenApi3_0 => part.SerializeAsV3,
            _ => part.SerializeAsV31,
        };
        write(writer);
    }
}
