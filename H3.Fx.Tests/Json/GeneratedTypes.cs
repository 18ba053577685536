using System.Reflection;
using System.Runtime.InteropServices;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;

namespace H3.Fx.Tests.Json;

/// <summary>Writes and compiles a seeded family of types, called T0, T1 and so on, that refer to one another.</summary>
internal sealed class GeneratedTypes(int seed)
{
    public const int Count = 30;

    private const string Given = """
        #nullable disable
        using System.Collections;
        using System.Collections.Immutable;
        using System.Text.Json;
        using System.Text.Json.Serialization;
        public enum Plain { None, One, TwoWords = 300, Below = -1 }
        [Flags] public enum Bits { A = 1, B = 2, C = 4 }
        public enum Wide : long { Zero, Far = 1L << 40 }
        [Flags, JsonConverter(typeof(JsonStringEnumConverter<Named>))]
        public enum Named { [JsonStringEnumMemberName("é<")] A = 1, B = 2 }
        [JsonDerivedType(typeof(Circle), "circle"), JsonDerivedType(typeof(Square), 4)]
        public record Shape(int Id);
        public record Circle(int Id, double Radius) : Shape(Id);
        public record Square(int Id, Shape Inner) : Shape(Id);
        public interface IPet { string Name { get; } }
        public record Pet(string Name) : IPet { public virtual int Legs => 4; }
        public record Bird(string Name, int Wings) : Pet(Name) { public override int Legs => 2; }
        public record struct Tag(string Name, int Secret) : IPet;
        public class Hooked : IJsonOnSerializing { public int N { get; set; } public void OnSerializing() => N = 7; }
        public record Open(int N) { [JsonExtensionData] public Dictionary<string, object> More { get; set; } }
        public record Box<T>(T Value);
        public class Raw : JsonConverter<int>
        {
            public override int Read(ref Utf8JsonReader reader, Type type, JsonSerializerOptions options) => 0;
            public override void Write(Utf8JsonWriter json, int n, JsonSerializerOptions options) =>
                json.WriteRawValue($"[ {n} ]");
        }
        """;

    private static readonly string[] Values =
    [
        "int", "int", "long", "short", "byte", "bool", "float", "double", "decimal", "Guid", "DateOnly", "DateTime",
        "DateTimeOffset", "Plain", "Bits", "Wide", "Named", "Tag", "uint", "char", "TimeSpan", "TimeOnly",
    ];

    private static readonly string[] References =
    [
        "string", "string", "string", "string", "object", "byte[]", "Shape", "Circle", "Pet", "IPet", "Hooked", "Open",
        "JsonElement", "IDictionary", "IEnumerable",
    ];

    private static readonly string[] Containers =
    [
        "{0}[]", "List<{0}>", "IReadOnlyList<{0}>", "IEnumerable<{0}>", "HashSet<{0}>", "Dictionary<string, {0}>",
        "IReadOnlyDictionary<string, {0}>", "Dictionary<int, {0}>", "SortedDictionary<string, {0}>", "Box<{0}>",
        "KeyValuePair<string, {0}>",
    ];

    private static readonly string[] Attributes =
    [
        "JsonIgnore", "JsonIgnore(Condition = JsonIgnoreCondition.Never)", "JsonPropertyOrder(-1)",
        "JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)", "JsonPropertyOrder(1)", "JsonInclude",
        "JsonIgnore(Condition = JsonIgnoreCondition.WhenWriting)", "JsonPropertyName(\"a long name with é and < {0}\")",
        "JsonIgnore(Condition = JsonIgnoreCondition.WhenReading)",
    ];

    private readonly Random _random = new(seed);
    private readonly List<string> _structs = [];

    /// <summary>The types; with a context called Generated, if a mode of source generation is named.</summary>
    public Assembly Compile(string mode = null)
    {
        var types = string.Join('\n', Enumerable.Range(0, Count).Select(Declare));
        var listed = string.Concat(Enumerable.Range(0, Count).Select(n => $"[JsonSerializable(typeof(T{n}))]"));
        var context = mode is null ? "" : $$"""
            {{listed}} [JsonSourceGenerationOptions(JsonSerializerDefaults.Web, GenerationMode = {{mode}})]
            public partial class Generated : JsonSerializerContext;
            """;
        var source = CSharpSyntaxTree.ParseText($"{Given}\n{types}\n{context}");
        Compilation compilation = Compiler.Create($"Types{seed}", [source]);
        if (mode is not null)
        {
            CSharpGeneratorDriver.Create(JsonGenerator())
                .RunGeneratorsAndUpdateCompilation(compilation, out compilation, out _);
        }

        var image = new MemoryStream();
        var emitted = compilation.Emit(image);
        Assert.Empty(emitted.Diagnostics.Where(diagnostic => diagnostic.Severity == DiagnosticSeverity.Error).ToList());
        return Assembly.Load(image.ToArray());
    }

    // The SDK's own, which lies beside the reference assemblies.
    private static IIncrementalGenerator JsonGenerator()
    {
        var packs = Path.Combine(RuntimeEnvironment.GetRuntimeDirectory(), "../../../packs/Microsoft.NETCore.App.Ref");
        var pack = Directory.GetDirectories(packs, $"{Environment.Version.Major}.*").Max();
        var library =
            Assembly.LoadFrom(Path.Combine(pack, "analyzers/dotnet/cs/System.Text.Json.SourceGeneration.dll"));
        return (IIncrementalGenerator)Activator.CreateInstance(
            library.GetType("System.Text.Json.SourceGeneration.JsonSourceGenerator"));
    }

    private string Declare(int index)
    {
        var kind = Pick(["record", "sealed record", "record struct", "class", "class"]);
        var members = Enumerable.Range(0, _random.Next(7))
            .Select(n => (Type: TypeFor(index, depth: 0), Name: $"MemberNo{n}")).ToList();
        if (kind == "record struct")
        {
            _structs.Add($"T{index}");
        }
        else if (members is [_, ..] && _random.Next(3) == 0)
        {
            members.Add(($"T{index}", "Next"));
        }

        var numbers = _random.Next(15) == 0 ? "[JsonNumberHandling(JsonNumberHandling.WriteAsString)] " : "";
        var declared = members.Select(member => kind == "class"
            ? $"{AttributeFor(member, "")} public {member.Type} {member.Name}"
                + Pick([" { get; set; }", " { get; init; }", " { get; }", " { private get; set; }", ";"])
            : $"{AttributeFor(member, "property: ")} {member.Type} {member.Name}");
        return kind == "class"
            ? $"{numbers}public class T{index} {{ {string.Join(' ', declared)} }}"
            : $"{numbers}public {kind} T{index}({string.Join(", ", declared)});";
    }

    private string AttributeFor((string Type, string Name) of, string target) => (_random.Next(8), of.Type) switch
    {
        (0 or 1, _) => $"[{target}{Pick(Attributes).Replace("{0}", of.Name)}]",
        (2, "int") => $"[{target}JsonConverter(typeof(Raw))]",
        (2, "double" or "long") => $"[{target}JsonNumberHandling(JsonNumberHandling.WriteAsString)]",
        (2, "Plain" or "Bits") => $"[{target}JsonConverter(typeof(JsonStringEnumConverter<{of.Type}>))]",
        (2, "string") => $"[{target}JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]",
        _ => "",
    };

    private string TypeFor(int owner, int depth) => _random.Next(depth < 2 ? 12 : 9) switch
    {
        < 3 => Pick(Values),
        3 => $"{Pick([.. Values, .. _structs])}?",
        < 7 => Pick(References),
        < 9 => owner == 0 ? "string" : $"T{_random.Next(owner)}",
        _ => Pick(Containers).Replace("{0}", TypeFor(owner, depth + 1)),
    };

    private string Pick(string[] choices) => choices[_random.Next(choices.Length)];
}
