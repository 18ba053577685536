using System.Collections;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>An app's JSON options, tightened for reading what clients send.</summary>
internal static class StrictJson
{
    public static JsonSerializerOptions From(int maxDepth, JsonSerializerOptions basis)
    {
        var options = new JsonSerializerOptions(basis)
        {
            MaxDepth = maxDepth,
            AllowOutOfOrderMetadataProperties = true,
            RespectNullableAnnotations = true,
            TypeInfoResolver =
                basis.TypeInfoResolver!.WithAddedModifier(RequireParameters).WithAddedModifier(RefuseInfinity),
        };
        options.MakeReadOnly();
        return options;
    }

    /// <summary>The serialiser reads 1e999 as infinity, which could not even be written back.</summary>
    public static bool IsOverflow<T>(T value, JsonSerializerOptions options) =>
        value is double.PositiveInfinity or double.NegativeInfinity or float.PositiveInfinity or float.NegativeInfinity
        && !options.NumberHandling.HasFlag(JsonNumberHandling.AllowNamedFloatingPointLiterals);

    // RespectRequiredConstructorParameters would also demand a parameter such as "string? Note".
    public static bool IsRequiredParameter(JsonPropertyInfo property) => property.Get is not null
        && property.AssociatedParameter is { HasDefaultValue: false, IsNullable: false, IsMemberInitializer: false };

    private static void RequireParameters(JsonTypeInfo contract)
    {
        foreach (var property in contract.Properties.Where(IsRequiredParameter))
        {
            property.Set ??= static (_, _) => { };
            property.IsRequired = true;
        }
    }

    private static void RefuseInfinity(JsonTypeInfo contract)
    {
        var options = contract.Options;
        if (contract is { Kind: not JsonTypeInfoKind.None, ElementType: { } element } && IsReal(element))
        {
            contract.OnDeserialized += owner =>
            {
                var items = (owner as IDictionary)?.Values ?? owner as IEnumerable;
                if (items?.Cast<object?>().Any(item => IsOverflow(item, options)) is true)
                {
                    throw new JsonException("has too large a number");
                }
            };
        }

        foreach (var property in contract.Properties.Where(p => p is { Get: { }, Set: { } } && IsReal(p.PropertyType)))
        {
            contract.OnDeserialized += owner =>
            {
                if (IsOverflow(property.Get!(owner), options))
                {
                    throw new JsonException($"has too large a number in '{property.Name}'");
                }
            };
        }
    }

    private static bool IsReal(Type type) =>
        (Nullable.GetUnderlyingType(type) ?? type) is var plain && (plain == typeof(double) || plain == typeof(float));
}
