using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

/// <summary>A part of the model as an extension's value. It is written with the document, so edits show.</summary>
internal sealed class Extension(IOpenApiSerializable part) : IOpenApiExtension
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
