using System.Globalization;
using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

/// <summary>The plain shapes that schemas are put together from.</summary>
internal static class Schema
{
    public static OpenApiSchema Text(string? format = null) => new() { Type = JsonSchemaType.String, Format = format };

    public static OpenApiSchema JsonText(IOpenApiSchema content) =>
        new() { Type = JsonSchemaType.String, ContentMediaType = "application/json", ContentSchema = content };

    // 3.1 needs no format for this, but browsable pages and client generators still look for it.
    public static OpenApiSchema Binary() => Text("binary");

    public static OpenApiSchema ArrayOf(IOpenApiSchema item) => new() { Type = JsonSchemaType.Array, Items = item };

    public static OpenApiSchema ObjectOf(
        params IEnumerable<(string Name, IOpenApiSchema Schema, bool IsRequired)> members)
    {
        var all = members.ToList();
        return new()
        {
            Type = JsonSchemaType.Object,
            Properties = all.ToDictionary(member => member.Name, member => member.Schema),
            Required = all.Where(member => member.IsRequired).Select(member => member.Name).ToHashSet(),
        };
    }

    public static IOpenApiSchema AnyOf(IEnumerable<IOpenApiSchema> schemas) => schemas.DistinctBy(Json).ToList() switch
    {
        [var only] => only,
        var many => new OpenApiSchema { AnyOf = many },
    };

    public static IOpenApiSchema OrNull(IOpenApiSchema schema)
    {
        if (schema is OpenApiSchema { Enum: null or [], AllOf: null or [] } inline)
        {
            // One without a type allows null as it is.
            inline.Type |= JsonSchemaType.Null;
            return inline;
        }

        return new OpenApiSchema { AnyOf = [schema, new OpenApiSchema { Type = JsonSchemaType.Null }] };
    }

    /// <summary>A pattern for the whole value; JSON Schema's own match anywhere in it.</summary>
    public static string Anchored(string expression) => $"^(?:{expression})$";

    public static string? NumberFormat(Type type) => type.IsEnum ? null : Type.GetTypeCode(type) switch
    {
        TypeCode.SByte => "int8",
        TypeCode.Byte => "uint8",
        TypeCode.Int16 => "int16",
        TypeCode.UInt16 => "uint16",
        TypeCode.Int32 => "int32",
        TypeCode.UInt32 => "uint32",
        TypeCode.Int64 => "int64",
        TypeCode.UInt64 => "uint64",
        TypeCode.Single => "float",
        TypeCode.Double => "double",
        TypeCode.Decimal => "decimal",
        _ => null,
    };

    private static string Json(IOpenApiSchema schema)
    {
        using var text = new StringWriter(CultureInfo.InvariantCulture);
        schema.SerializeAsV31(new OpenApiJsonWriter(text));
        return text.ToString();
    }
}
