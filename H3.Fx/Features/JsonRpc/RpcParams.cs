using System.Buffers;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>Reads a call's params, and says what is wrong with them without naming the server's types.</summary>
internal static class RpcParams
{
    private static readonly JsonElement EmptyObject = JsonElement.Parse("{}");
    private static readonly JsonElement EmptyArray = JsonElement.Parse("[]");

    public static void RequireNone(JsonElement given)
    {
        if (given.ValueKind == JsonValueKind.Array ? given.GetArrayLength() > 0
            : given.ValueKind == JsonValueKind.Object && given.GetPropertyCount() > 0)
        {
            throw Invalid("This method takes no params.");
        }
    }

    public static T Read<T>(JsonElement given, Event e)
    {
        var contract = RequestJson.Contract<T>(e);
        var json = Reshape(given, contract);
        try
        {
            return json.Deserialize(contract) switch
            {
                null when Nullable.GetUnderlyingType(typeof(T)) is null => throw Invalid("The param must not be null."),
                double.PositiveInfinity or double.NegativeInfinity or float.PositiveInfinity or float.NegativeInfinity
                    when json.ValueKind == JsonValueKind.Number => throw Invalid("The param is too large a number."),
                var value => value!,
            };
        }
        catch (JsonException exception)
        {
            throw Invalid(Missing(json, contract) is [_, ..] names
                ? $"Missing: {string.Join(", ", names)}."
                : $"params{exception.Path?.TrimStart('$')} is incomplete, or has the wrong type or format.");
        }
        catch (NotSupportedException exception)
            when (exception.Message.Contains("discriminator", StringComparison.Ordinal))
        {
            throw Invalid("An object does not say which kind it is.");
        }
    }

    private static JsonRpcException Invalid(string why) => new(-32602, "Invalid params", why);

    /// <summary>The params in the shape that the type has in JSON.</summary>
    private static JsonElement Reshape(JsonElement given, JsonTypeInfo contract) =>
        (contract.Kind, given.ValueKind) switch
        {
            (JsonTypeInfoKind.Object or JsonTypeInfoKind.Dictionary, JsonValueKind.Undefined) => EmptyObject,
            (_, JsonValueKind.Undefined) => Reshape(EmptyArray, contract),
            (JsonTypeInfoKind.Object, JsonValueKind.Array) => Named(given, contract),
            (not JsonTypeInfoKind.None, _) => given,
            _ when IsAnyJson(contract.Type) => given,
            (_, JsonValueKind.Array) =>
                given.GetArrayLength() == 1 ? given[0] : throw Invalid("This method takes one param."),

            // A type with a converter of its own may well be an object.
            _ => given,
        };

    private static bool IsAnyJson(Type type) =>
        type == typeof(JsonElement) || type == typeof(object) || type.IsAssignableTo(typeof(JsonNode));

    private static JsonElement Named(JsonElement positions, JsonTypeInfo contract)
    {
        var members = contract.Properties
            .Where(member => !member.IsExtensionData)
            .Where(member => member.Set is not null || member.AssociatedParameter is not null)
            .OrderBy(member => member.AssociatedParameter is { IsMemberInitializer: false } parameter
                ? parameter.Position
                : int.MaxValue)
            .ToList();
        if (positions.GetArrayLength() > members.Count)
        {
            throw Invalid($"This method takes at most {members.Count} params.");
        }

        var bytes = new ArrayBufferWriter<byte>();
        using var json = new Utf8JsonWriter(bytes);
        json.WriteStartObject();
        foreach (var (member, value) in members.Zip(positions.EnumerateArray()))
        {
            json.WritePropertyName(member.Name);
            value.WriteTo(json);
        }

        json.WriteEndObject();
        json.Flush();

        // Its depth has been checked.
        return JsonElement.Parse(bytes.WrittenSpan, new() { MaxDepth = int.MaxValue });
    }

    private static string[] Missing(JsonElement json, JsonTypeInfo contract) => json.ValueKind != JsonValueKind.Object
        ? []
        :
        [
            .. contract.Properties.Where(member => member.IsRequired).Select(member => member.Name).Except(
                json.EnumerateObject().Select(member => member.Name),
                contract.Options.PropertyNameCaseInsensitive ? StringComparer.OrdinalIgnoreCase : null),
        ];
}
