using System.Text.Json.Serialization;

namespace H3.Fx.Tests.Json;

public class PolymorphismTests
{
    private const string Whole = """{"trick":"sit","name":"Rex"}""";
    private const string Tagged = """{"$type":"circle","radius":2}""";

    [Fact]
    public async Task A_lone_value_has_its_subtypes_members_and_an_item_has_them_only_as_an_object()
    {
        Animal[] animals = [new Dog("Rex", "sit")];

        Assert.Equal(Whole, (await Result.Json(animals[0]).SentAsync()).Body);
        Assert.Equal("""[{"name":"Rex"}]""", (await Result.Json(animals).SentAsync()).Body);
        Assert.Equal("""[{"name":"Rex"}]""", (await Result.JsonArray(animals).SentAsync()).Body);
        Assert.Equal($"[{Whole}]", (await Result.JsonArray<object>(animals).SentAsync()).Body);
    }

    [Fact]
    public async Task A_discriminator_is_sent_for_the_base_type_and_for_object()
    {
        var circle = new Circle(2);

        Assert.Equal(Tagged, (await Result.Json<object>(circle).SentAsync()).Body);
        Assert.Equal(Tagged, (await Result.Json<Shape>(circle).SentAsync()).Body);
        Assert.Equal($"{Tagged}\n", (await Result.JsonLines<object>([circle]).SentAsync()).Body);
        Assert.Equal($"data: {Tagged}\n\n", (await Result.EventStream(Sources.Of<Shape>(circle)).SentAsync()).Body);
    }

    private record Animal(string Name);

    private sealed record Dog(string Name, string Trick) : Animal(Name);

    [JsonDerivedType(typeof(Circle), "circle")]
    private abstract record Shape;

    private sealed record Circle(int Radius) : Shape;
}
