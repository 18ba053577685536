using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;
using FsCheck.Xunit;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Json;

/// <summary>The shortcut must be invisible: byte for byte what the serialiser writes, however that is set up.</summary>
public class JsonShortcutTests
{
    private static readonly Dictionary<string, Action<JsonSerializerOptions>> SetUps = new()
    {
        ["default"] = _ => { },
        ["strict escaping"] = options => options.Encoder = JavaScriptEncoder.Default,
        ["snake case"] = options => options.PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseUpper,
        ["no nulls"] = options => options.DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull,
        ["quoted numbers"] = options => options.NumberHandling = JsonNumberHandling.WriteAsString,
        ["references"] = options => options.ReferenceHandler = ReferenceHandler.Preserve,
        ["no read-only"] = options => options.IgnoreReadOnlyProperties = true,
        ["converter"] = options => options.Converters.Add(new Shouting()),
        ["redaction"] = options =>
            options.TypeInfoResolver = new DefaultJsonTypeInfoResolver().WithAddedModifier(Redact),
    };

    public static TheoryData<string> Names => [.. SetUps.Keys];

    [Property(MaxTest = 20)]
    public Task Any_values_give_the_serialisers_bytes(Everything[] values) => AssertSameAsync(
        [.. values.Where(value => value is null || (double.IsFinite(value.Wide) && float.IsFinite(value.Narrow))),
         new(
             "é\"<+\ud800😀",
             true,
             int.MinValue,
             long.MinValue,
             float.Epsilon,
             double.MinValue,
             -0.0000000000000000000000000001m,
             default,
             default,
             default),
         new("", false, 0, 0, -0f, 1e21, decimal.MinValue, Guid.NewGuid(), DateTime.Now, DateTimeOffset.Now)],
        _ => { });

    [Fact]
    public void Short_decimals_are_written_as_the_platform_writes_them()
    {
        var (random, text, taken) = (new Random(1), new byte[32], 0);
        for (var i = 0; i < 300_000; i++)
        {
            var value =
                (random.NextInt64(long.MinValue, long.MaxValue) >> random.Next(64)) / Math.Pow(10, random.Next(9));
            if (ShortDecimal.TryFormat(value, text, out var length))
            {
                taken++;
                Assert.Equal(JsonSerializer.SerializeToUtf8Bytes(value), text[..length]);
            }
        }

        Assert.InRange(taken, 100_000, 250_000);
    }

    [Theory, MemberData(nameof(Names))]
    public async Task Customisation_is_obeyed(string name)
    {
        await AssertSameAsync([new Plain("a<b", 1), new Plain(null, 2)], SetUps[name]);
        await AssertSameAsync([new Attributed()], SetUps[name]);
        await AssertSameAsync([new Conditional(null, 0)], SetUps[name]);
    }

    [Fact]
    public void The_shortcut_is_taken_for_records_anonymous_types_and_what_they_hold()
    {
        var json = EventBuilder.Get().Build().Exchange.Host.Json;
        object[] values = [new Attributed(), new { A = 1 }, new { A = new[] { new { B = DayOfWeek.Monday } } }];

        Assert.All(
            [typeof(Everything), .. values.Select(value => value.GetType())],
            type => Assert.IsNotType<SerialisedJson>(json.Shortcut(type)));
    }

    [Fact]
    public async Task A_number_that_json_cannot_hold_is_a_failure() =>
        Assert.Equal(500, (await Result.JsonLines([new { A = double.NaN }]).SentAsync()).Status);

    private static async Task AssertSameAsync<T>(T[] values, Action<JsonSerializerOptions> setUp)
    {
        var options = new Microsoft.AspNetCore.Http.Json.JsonOptions().SerializerOptions;
        setUp(options);
        using var client = new App()
            .WithServices(services => services.ConfigureHttpJsonOptions(json => setUp(json.SerializerOptions)))
            .Get("/lines", _ => Result.JsonLines(values))
            .Get("/one", _ => Result.Json(values[^1]))
            .CreateClient();

        Assert.Equal(
            string.Concat(values.Select(value => JsonSerializer.Serialize(value, options) + "\n")),
            await client.GetStringAsync("/lines"));
        Assert.Equal(JsonSerializer.Serialize(values[^1], options), await client.GetStringAsync("/one"));
    }

    private static void Redact(JsonTypeInfo contract)
    {
        foreach (var property in contract.Properties.Where(property => property.PropertyType == typeof(string)))
        {
            property.Get = _ => "***";
        }
    }

    public sealed record Everything(
        string? Text, bool Flag, int Small, long Large, float Narrow, double Wide, decimal Money, Guid Id,
        DateTime At, DateTimeOffset Zoned);

    private sealed record Plain(string? FirstName, int Count)
    {
        public int Twice => Count * 2;
    }

    private sealed record Conditional(
        [property: JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)] string? Note,
        [property: JsonNumberHandling(JsonNumberHandling.WriteAsString)] int Count);

    private sealed class Attributed
    {
        [JsonIgnore]
        public string Secret { get; } = "hidden";

        [JsonPropertyName("na\"mé"), JsonPropertyOrder(1)]
        public int Renamed { get; set; } = 1;

        public int First { get; set; } = 2;
    }

    private sealed class Shouting : JsonConverter<string>
    {
        public override string Read(ref Utf8JsonReader reader, Type type, JsonSerializerOptions options) => "";

        public override void Write(Utf8JsonWriter writer, string value, JsonSerializerOptions options) =>
            writer.WriteStringValue(value.ToUpperInvariant());
    }
}
