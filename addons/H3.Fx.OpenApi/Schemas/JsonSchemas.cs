using System.Reflection;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;
using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

/// <summary>
/// Schemas for JSON bodies. Objects and collections are walked here, along the app's contracts, because the exporter
/// inlines them and points into its own output for repeats, which no longer resolves once types are given names.
/// </summary>
internal sealed class JsonSchemas(OpenApiDocument document, JsonSerializerOptions json)
{
    // The contracts for reading are the ones that know which members a client must send.
    private readonly JsonSerializerOptions _options = json;
    private readonly NullabilityInfoContext _nullability = new();

    public SchemaComponents Components { get; } = new(document);

    public IOpenApiSchema For(Type type) => For(type, null, null);

    private static bool IsComponent(JsonTypeInfo contract) => contract switch
    {
        { Type.IsEnum: true } or { Kind: JsonTypeInfoKind.Object } or { PolymorphismOptions: not null } => true,
        { Kind: JsonTypeInfoKind.None } or { Type.IsArray: true } => false,

        // A collection of the app's own can contain itself.
        _ => contract.Type.Namespace?.Split('.')[0] != nameof(System),
    };

    private static bool IsSerialized(JsonPropertyInfo property) =>
        !property.IsExtensionData && (property.Get is not null || property.Set is not null);

    private JsonTypeInfo Contract(Type type) =>
        _options.TryGetTypeInfo(type, out var contract) ? contract : throw new InvalidOperationException(
            $"There is no JSON contract for {type}. List it on a JsonSerializerContext, and call app.WithJson(...).");

    private IOpenApiSchema For(Type type, NullabilityInfo? annotation, JsonNumberHandling? numbers)
    {
        if (Nullable.GetUnderlyingType(type) is { } underlying)
        {
            return Schema.OrNull(For(underlying, annotation, numbers));
        }

        var contract = Contract(type);
        return IsComponent(contract)
            ? Components.Named(type, SchemaComponents.NameOf(type), () => Annotations.Describe(Define(contract), type))
            : Shape(contract, annotation, numbers);
    }

    private OpenApiSchema Define(JsonTypeInfo contract) =>
        contract.PolymorphismOptions is { } polymorphism ? Union(contract, polymorphism) : Shape(contract, null, null);

    private OpenApiSchema Shape(JsonTypeInfo contract, NullabilityInfo? annotation, JsonNumberHandling? numbers)
    {
        return contract.Kind switch
        {
            JsonTypeInfoKind.Object => Object(contract),
            JsonTypeInfoKind.Enumerable => Schema.ArrayOf(Item()),
            JsonTypeInfoKind.Dictionary => new() { Type = JsonSchemaType.Object, AdditionalProperties = Item() },
            _ => ValueSchemas.For(contract.Type, _options, null, numbers),
        };

        IOpenApiSchema Item()
        {
            var type = contract.ElementType!;
            var item = annotation?.ElementType ?? annotation?.GenericTypeArguments.LastOrDefault(a => a.Type == type);
            var schema = For(type, item, numbers);
            return item?.ReadState == NullabilityState.Nullable && !type.IsValueType ? Schema.OrNull(schema) : schema;
        }
    }

    private OpenApiSchema Object(JsonTypeInfo contract)
    {
        var schema =
            Schema.ObjectOf(contract.Properties.Where(IsSerialized).Select(member => Member(member, contract)));
        var unmapped = contract.UnmappedMemberHandling ?? _options.UnmappedMemberHandling;
        if (contract.Properties.Any(property => property.IsExtensionData))
        {
            schema.AdditionalProperties = new OpenApiSchema();
        }
        else if (unmapped == JsonUnmappedMemberHandling.Disallow)
        {
            schema.AdditionalPropertiesAllowed = false;
        }

        return schema;
    }

    private (string, IOpenApiSchema, bool) Member(JsonPropertyInfo property, JsonTypeInfo owner)
    {
        var type = Nullable.GetUnderlyingType(property.PropertyType) ?? property.PropertyType;
        var annotation = property.AttributeProvider switch
        {
            PropertyInfo member => _nullability.Create(member),
            FieldInfo member => _nullability.Create(member),
            _ => null,
        };
        var schema = property.CustomConverter is { } converter
            ? ValueSchemas.For(property.PropertyType, _options, converter, null)
            : For(type, annotation, property.NumberHandling ?? owner.NumberHandling);
        return new Annotations(property).Apply(schema);
    }

    private OpenApiSchema Union(JsonTypeInfo contract, JsonPolymorphismOptions polymorphism)
    {
        var name = polymorphism.TypeDiscriminatorPropertyName;
        var cases = polymorphism.DerivedTypes
            .Select(derived => (Tag: derived.TypeDiscriminator, Schema: Case(contract.Type, derived, name)))
            .ToList();
        List<IOpenApiSchema> schemas = [.. cases.Select(one => one.Schema)];
        if (!contract.Type.IsAbstract && polymorphism.DerivedTypes.All(derived => derived.DerivedType != contract.Type))
        {
            return new() { AnyOf = [.. schemas, Shape(contract, null, null)] };
        }

        return cases.All(one => one.Tag is string)
            ? new()
            {
                OneOf = schemas,
                Discriminator = new()
                {
                    PropertyName = name,
                    Mapping = cases.ToDictionary(one => (string)one.Tag!, one => one.Schema),
                },
            }
            : new() { AnyOf = schemas };
    }

    // It has a name of its own, since the derived type is written without the tag where it is declared as itself.
    private OpenApiSchemaReference Case(Type baseType, JsonDerivedType derived, string tagName) => Components.Named(
        (baseType, derived.DerivedType),
        SchemaComponents.NameOf(baseType) + SchemaComponents.NameOf(derived.DerivedType),
        () =>
        {
            var schema = Annotations.Describe(Shape(Contract(derived.DerivedType), null, null), derived.DerivedType);
            if (derived.TypeDiscriminator is not { } tag)
            {
                return schema;
            }

            var tagSchema = tag is int number
                ? new OpenApiSchema { Type = JsonSchemaType.Integer, Enum = [number] }
                : new OpenApiSchema { Type = JsonSchemaType.String, Enum = [JsonValue.Create((string)tag)] };
            schema = schema.Type == JsonSchemaType.Array ? Schema.ObjectOf(("$values", schema, true)) : schema;

            // The tag goes first: the serialiser demands that, and people copy the order of an example.
            schema.Properties = new Dictionary<string, IOpenApiSchema>(
                [new(tagName, tagSchema), .. schema.Properties ?? new Dictionary<string, IOpenApiSchema>()]);
            (schema.Required ??= new HashSet<string>()).Add(tagName);
            return schema;
        });
}
