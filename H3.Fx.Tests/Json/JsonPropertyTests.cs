using System.Reflection;
using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;
using System.Text.Unicode;

namespace H3.Fx.Tests.Json;

/// <summary>For any types, values and options, the shortcut gives the serialiser's bytes, or fails too.</summary>
[Trait("Tier", "Slow")]
public class JsonPropertyTests
{
    private const string Failure = "a failure";

    private static readonly JavaScriptEncoder AllScripts = JavaScriptEncoder.Create(UnicodeRanges.All);

    private static readonly Action<JsonSerializerOptions>[] Common =
    [
        options => options.Encoder = null,
        options => options.Encoder = AllScripts,
        options => options.PropertyNamingPolicy = JsonNamingPolicy.KebabCaseUpper,
        options => options.DictionaryKeyPolicy = JsonNamingPolicy.CamelCase,
        options => options.DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull,
        options => options.IncludeFields = true,
        options => options.Converters.Add(new JsonStringEnumConverter(JsonNamingPolicy.SnakeCaseLower)),
        options => options.Converters.Add(new Halves()),
        options => options.MaxDepth = 3,
        options => options.MaxDepth = 5,
    ];

    private static readonly Action<JsonSerializerOptions>[] Rare =
    [
        options => options.DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingDefault,
        options => options.NumberHandling = JsonNumberHandling.AllowNamedFloatingPointLiterals,
        options => options.ReferenceHandler = ReferenceHandler.IgnoreCycles,
        options => options.ReferenceHandler = ReferenceHandler.Preserve,
        options => options.IgnoreReadOnlyProperties = true,
    ];

    [Theory, InlineData(1), InlineData(2), InlineData(3)]
    public void Reflected_types_give_the_serialisers_bytes(int seed) =>
        AssertSame(seed, new GeneratedTypes(seed).Compile(), new DefaultJsonTypeInfoResolver());

    [Fact]
    public void Members_that_are_boxed_as_under_Native_AOT_give_the_serialisers_bytes() =>
        AssertSame(5, new GeneratedTypes(5).Compile(), new WithoutGetters());

    [Fact]
    public void Types_of_a_generated_context_give_the_serialisers_bytes()
    {
        var types = new GeneratedTypes(4).Compile("JsonSourceGenerationMode.Default");

        AssertSame(4, types, (JsonSerializerContext)types.GetType("Generated").GetProperty("Default").GetValue(null));
    }

    [Theory, InlineData(false), InlineData(true)]
    public void Ordinary_nested_records_take_the_shortcut_all_the_way_down(bool isGenerated)
    {
        var contracts = new JsonContracts(JsonContracts.Default.Options, isGenerated ? [Orders.Default] : []);
        Line[] lines = [new("é", 1.50m, [1, 2], null), new("b", 2, [], new(1, 2))];
        var order = new Order(Guid.Empty, DayOfWeek.Friday, null, [.. lines], new() { ["k"] = lines[0] });

        Assert.Equal(
            JsonSerializer.SerializeToUtf8Bytes(order, contracts.Options),
            Small((Result.Json)Result.Json(order), contracts));
        Assert.All(
            new[] { typeof(Order), typeof(Line), typeof(Spot) }
                .SelectMany(type => type.GetProperties().Select(member => member.PropertyType).Append(type)),
            type => Assert.IsNotType<SerialisedJson>(contracts.Shortcut(type)));
    }

    [Fact]
    public async Task A_context_that_can_only_write_is_left_to_the_serialiser()
    {
        var app = new App().WithJson(WriteOnly.Default).Get("/", _ => Result.JsonLines([new Spot(1, 2)]));
        var options = new JsonSerializerOptions(JsonContracts.Default.Options) { TypeInfoResolver = WriteOnly.Default };

        Assert.Equal(
            Attempt(() => [.. JsonSerializer.SerializeToUtf8Bytes(new Spot(1, 2), options), (byte)'\n']),
            await app.AskAsync() is { Status: 200 } reply ? reply.Body : Failure);
    }

    private static void AssertSame(int seed, Assembly types, IJsonTypeInfoResolver resolver)
    {
        var (random, values, total, written, shortened) = (new Random(seed), new GeneratedValues(seed), 0, 0, 0);
        var pauses = new Random(seed);
        for (var round = 0; round < 12; round++)
        {
            var options = new JsonSerializerOptions(JsonContracts.Default.Options) { TypeInfoResolver = resolver };
            var changes = random.GetItems(Common, round % 4).Concat(random.GetItems(Rare, round % 6 / 5));
            changes.ToList().ForEach(change => change(options));
            var contracts = new JsonContracts(options, []);
            foreach (var type in Enumerable.Range(0, GeneratedTypes.Count * 8).Select(n => types.GetType($"T{n / 8}")))
            {
                var value = values.Of(type);
                var expected = Attempt(() => JsonSerializer.SerializeToUtf8Bytes(value, contracts.For(type)));
                var whole = Attempt(() => Small(new(value, type, null), contracts));
                var item = Attempt(() =>
                {
                    var output = new ArrayOutput();
                    contracts.Shortcut(type).WriteBoxed(value, output, depth: 0);
                    return output.Bytes.ToArray();
                });

                if (expected != item)
                {
                    var cause = Record.Exception(() => JsonSerializer.Serialize(value, contracts.For(type)));
                    Assert.Fail($"Round {round}, {type}:\n{cause?.Message ?? expected}\n{item}");
                }

                Assert.Equal(expected, whole ?? expected);

                // After a pause the serialiser counts its depth afresh, so it may write what is too deep as a whole.
                var paused = Attempt(() => WithPauses(value, contracts.Shortcut(type), pauses));
                Assert.Equal(expected, expected == Failure ? expected : paused);
                total++;
                written += expected == Failure ? 0 : 1;
                shortened += whole is null or Failure ? 0 : 1;
            }
        }

        Assert.InRange(written, total / 2, total - 1);
        Assert.InRange(shortened, total / 10, total - 1);
    }

    private static byte[] Small(Result.Json json, JsonContracts contracts) =>
        JsonSource.Begin(json, contracts) is { Rest: null } whole ? whole.Take() : null;

    /// <summary>Writes a body that pauses after a few bytes, again and again.</summary>
    private static byte[] WithPauses(object value, JsonShortcut shortcut, Random random)
    {
        return [.. Write(new JsonRest.Entries(output => shortcut.WriteBoxed(value, output, depth: 0)))];

        IEnumerable<byte> Write(JsonRest part)
        {
            if (part is JsonRest.Value(var item, var contract))
            {
                return JsonSerializer.SerializeToUtf8Bytes(item, contract);
            }

            var (output, filler) = (ArrayOutput.Borrow(), ArrayOutput.MaxScratch - random.Next(40));
            output.GetSpan(filler);
            output.Advance(filler);
            ((JsonRest.Entries)part).Write(output);
            var (bytes, rest) = (output.Item[filler..].ToArray(), output.Rest ?? []);
            output.Return();
            return bytes.Concat(rest.SelectMany(Write));
        }
    }

    private static string Attempt(Func<byte[]> write)
    {
        try
        {
            return write() is { } bytes ? Encoding.UTF8.GetString(bytes) : null;
        }
        catch (Exception exception)
            when (exception is JsonException or ArgumentException or InvalidOperationException or NotSupportedException)
        {
            return Failure;
        }
    }

    internal sealed record Order(
        Guid Id, DayOfWeek Day, DateTimeOffset? Paid, IReadOnlyList<Line> Lines, Dictionary<string, Line> ByName);

    internal sealed record Line(string Name, decimal Price, List<int> Sizes, Spot? At);

    internal readonly record struct Spot(double X, long Y);

    /// <summary>Hides the properties for which getters would be emitted. As a context, it is trusted.</summary>
    private sealed class WithoutGetters() : JsonSerializerContext(null), IJsonTypeInfoResolver
    {
        protected override JsonSerializerOptions GeneratedSerializerOptions => null;

        public override JsonTypeInfo GetTypeInfo(Type type) => null;

        public JsonTypeInfo GetTypeInfo(Type type, JsonSerializerOptions options)
        {
            var contract = new DefaultJsonTypeInfoResolver().GetTypeInfo(type, options);
            foreach (var member in contract.Properties)
            {
                var hasCondition = member.AttributeProvider.IsDefined(typeof(JsonIgnoreAttribute), false);
                member.AttributeProvider = hasCondition ? member.AttributeProvider : null;
            }

            return contract;
        }
    }

    private sealed class Halves : JsonConverter<long>
    {
        public override long Read(ref Utf8JsonReader reader, Type type, JsonSerializerOptions options) => 0;

        public override void Write(Utf8JsonWriter writer, long value, JsonSerializerOptions options) =>
            writer.WriteStringValue($"{value / 2}");
    }
}

[JsonSerializable(typeof(JsonPropertyTests.Order))]
internal sealed partial class Orders : JsonSerializerContext;

[JsonSerializable(typeof(JsonPropertyTests.Spot))]
[JsonSourceGenerationOptions(JsonSerializerDefaults.Web, GenerationMode = JsonSourceGenerationMode.Serialization)]
internal sealed partial class WriteOnly : JsonSerializerContext;
