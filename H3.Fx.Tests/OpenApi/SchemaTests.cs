using System.ComponentModel;
using System.ComponentModel.DataAnnotations;
using System.Text.Json;
using System.Text.Json.Serialization;
using static H3.Fx.Tests.OpenApi.Documents;

namespace H3.Fx.Tests.OpenApi;

public class SchemaTests
{
    public enum Size { Small = 1, Large = 5 }

    [JsonConverter(typeof(JsonStringEnumConverter<Colour>))]
    public enum Colour { Red, [JsonStringEnumMemberName("sky-blue")] Blue }

    [Fact]
    public async Task Annotations_on_record_parameters_become_constraints()
    {
        (await SchemasAsync<Signup>())["Signup"].Is("""
            {'type':'object','description':'A new account.','required':['name','mail','age','share','tags'],
             'properties':{
              'name':{'type':'string','minLength':2,'maxLength':20,'pattern':'^(?:[a-z]+)$','description':'Unique.'},
              'mail':{'type':'string','minLength':1,'format':'email'},
              'age':{'type':'integer','format':'int32','minimum':18,'maximum':120},
              'share':{'type':'number','format':'double','exclusiveMinimum':0.5},
              'tags':{'type':'array','minItems':1,'maxItems':3,'items':{'type':'string'}},
              'plan':{'type':'string','enum':['free','paid'],'default':'free'}}}
            """);
    }

    [Fact]
    public async Task Members_follow_their_contract()
    {
        (await SchemasAsync<Account>())["Account"].Is("""
            {'type':'object','additionalProperties':false,'required':['user_name'],'properties':{
              'user_name':{'type':'string','maxLength':8},
              'tier':{'type':'integer','format':'int32','not':{'enum':[0]}},
              'length':{'type':'integer','format':'int32','readOnly':true},
              'anything':{}}}
            """);
    }

    [Fact]
    public async Task A_settable_member_is_required_only_if_it_is_declared_so()
    {
        (await SchemasAsync<Profile>())["Profile"]["required"].Is("['keyword','serialiser','annotation']");
    }

    [Fact]
    public async Task Recursive_and_nullable_members_refer_to_one_schema()
    {
        var schemas = await SchemasAsync<Node>();

        Assert.Equal(["Forest", "Node"], schemas.Keys().Order());
        schemas["Forest"].Is("{'type':'array','items':'@Forest'}");
        schemas["Node"].Is("""
            {'type':'object','required':['children','labels','forest'],'properties':{
              'parent':{'anyOf':['@Node',{'type':'null'}]},
              'children':{'type':'array','items':'@Node'},
              'labels':{'type':'object','additionalProperties':{'type':['null','string']}},
              'rank':{'type':['null','integer'],'format':'int64'},
              'forest':{'allOf':['@Forest'],'description':'Only here.'}}}
            """);
    }

    [Fact]
    public async Task Enums_are_described_as_their_converters_write_them()
    {
        var schemas = await SchemasAsync<Shirt>();

        schemas["Size"].Is("{'type':'integer','enum':[1,5]}");
        schemas["Colour"].Is("{'type':'string','enum':['Red','sky-blue']}");
        schemas["Shirt"]["properties"].Is("""
            {'size':'@Size',
             'label':{'anyOf':[{'type':'string','enum':['Small','Large']},{'type':'null'}]},
             'colour':{'allOf':['@Colour'],'default':'sky-blue'}}
            """);
    }

    [Fact]
    public async Task Generic_types_and_namesakes_get_names_of_their_own()
    {
        var schemas = await SchemasAsync<Pair<Note, OperationTests.Note[]>>();

        schemas["PairOfNoteAndArrayOfNote"]["properties"]
            .Is("{'left':'@Note','right':{'type':'array','items':'@Note2'}}");
        Assert.Equal(["pitch"], schemas["Note"]["properties"].Keys());
        Assert.Equal(["text"], schemas["Note2"]["properties"].Keys());
    }

    [Fact]
    public async Task A_polymorphic_type_is_a_union_with_a_discriminator()
    {
        var schemas = await SchemasAsync<Shape>();

        schemas["Shape"].Is("""
            {'oneOf':['@ShapeDot','@ShapeGroup'],'discriminator':{'propertyName':'$type',
              'mapping':{'dot':'#/components/schemas/ShapeDot','group':'#/components/schemas/ShapeGroup'}}}
            """);
        schemas["ShapeGroup"].Is("""
            {'type':'object','required':['parts','$type'],
             'properties':{'$type':{'type':'string','enum':['group']},'parts':{'type':'array','items':'@Shape'}}}
            """);
    }

    [Fact]
    public async Task Values_that_are_written_as_strings_say_how()
    {
        var schemas = await SchemasAsync<Pair<Guid, byte[]>>();

        schemas["PairOfGuidAndArrayOfByte"]["properties"].Is("""
            {'left':{'type':'string','format':'uuid'},'right':{'type':'string','contentEncoding':'base64'}}
            """);
    }

    [Fact]
    public async Task A_default_that_JSON_cannot_hold_is_left_out()
    {
        (await SchemasAsync<Limits>())["Limits"]["properties"]
            .Is("{'most':{'type':'number','format':'double'},'extra':{}}");
    }

    public sealed record Limits(double Most = double.PositiveInfinity, JsonElement Extra = default);

    [Description("A new account.")]
    public sealed record Signup(
        [StringLength(20, MinimumLength = 2), RegularExpression("[a-z]+"), Description("Unique.")] string Name,
        [Required, EmailAddress] string? Mail,
        [property: Range(18, 120)] int Age,
        [Range(0.5, double.MaxValue, MinimumIsExclusive = true)] double Share,
        [Length(1, 3)] string[] Tags,
        [AllowedValues("free", "paid")] string Plan = "free");

    [JsonUnmappedMemberHandling(JsonUnmappedMemberHandling.Disallow)]
    public sealed class Account
    {
        [JsonPropertyName("user_name"), MaxLength(8)]
        public required string Name { get; init; }

        [DeniedValues(0)]
        public int Tier { get; set; }

        [JsonIgnore]
        public string? Secret { get; set; }

        public int Length => Name.Length;

        public JsonElement? Anything { get; set; }
    }

    public sealed class Profile
    {
        public required string Keyword { get; set; }

        [JsonRequired]
        public string? Serialiser { get; set; }

        [Required]
        public string? Annotation { get; set; }

        public string Initialised { get; set; } = "";

        public string Uninitialised { get; set; } = null!;
    }

    public sealed record Node(
        Node? Parent,
        List<Node> Children,
        Dictionary<string, string?> Labels,
        long? Rank,
        [Description("Only here.")] Forest Forest);

    public sealed class Forest : List<Forest>;

    public sealed record Shirt(
        Size Size, [property: JsonConverter(typeof(JsonStringEnumConverter))] Size? Label, Colour Colour = Colour.Blue);

    public sealed record Note(int Pitch);

    public sealed record Pair<TLeft, TRight>([Required] TLeft Left, [Required] TRight Right);

    [JsonDerivedType(typeof(Dot), "dot"), JsonDerivedType(typeof(Group), "group")]
    public abstract record Shape;

    public sealed record Dot : Shape;

    public sealed record Group(Shape[] Parts) : Shape;
}
