using System.Text.RegularExpressions;
using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

/// <summary>The named schemas of a document, each defined once.</summary>
internal sealed partial class SchemaComponents(OpenApiDocument document)
{
    private readonly Dictionary<object, string> _ids = [];
    private readonly UniqueNames _names = new();

    /// <summary>A name such as <c>Todo</c>, or <c>PageOfTodo</c> for <c>Page&lt;Todo&gt;</c>.</summary>
    public static string NameOf(Type type) =>
        type.IsArray ? $"ArrayOf{NameOf(type.GetElementType()!)}"
        : type.IsGenericType
            ? $"{type.Name.Split('`')[0]}Of{string.Join("And", type.GenericTypeArguments.Select(NameOf))}"
        : type.Name;

    public OpenApiSchemaReference Named(object key, string name, Func<OpenApiSchema> define)
    {
        if (!_ids.TryGetValue(key, out var id))
        {
            // The id comes first, so that a definition can refer to itself.
            _ids[key] = id = _names.Claim(InvalidIdChars().Replace(name, "_"));
            document.AddComponent<IOpenApiSchema>(id, define());
        }

        return new(id, document);
    }

    [GeneratedRegex("[^A-Za-z0-9_]")]
    private static partial Regex InvalidIdChars();
}
