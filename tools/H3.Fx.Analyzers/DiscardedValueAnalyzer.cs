using System.Collections.Immutable;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp.Syntax;
using Microsoft.CodeAnalysis.Diagnostics;
using Microsoft.CodeAnalysis.Operations;

namespace H3.Fx.Analyzers;

/// <summary>Reports a statement such as <c>app.Get(...);</c>, which makes a new value and drops it.</summary>
[DiagnosticAnalyzer(LanguageNames.CSharp)]
public sealed class DiscardedValueAnalyzer : DiagnosticAnalyzer
{
    private static readonly ImmutableHashSet<string> ImmutableTypes =
        ImmutableHashSet.Create("App", "Event", "Handler", "JsonRpcService", "Middleware", "Result");

    private static readonly DiagnosticDescriptor Rule = new(
        id: "H3FX001",
        title: "The new value is discarded",
        messageFormat: "This call does nothing: {0} returns a new {1} and changes no existing one. "
            + "Chain the call, or assign or return its result.",
        category: "Usage",
        DiagnosticSeverity.Error,
        isEnabledByDefault: true);

    /// <inheritdoc/>
    public override ImmutableArray<DiagnosticDescriptor> SupportedDiagnostics => ImmutableArray.Create(Rule);

    /// <inheritdoc/>
    public override void Initialize(AnalysisContext context)
    {
        context.ConfigureGeneratedCodeAnalysis(GeneratedCodeAnalysisFlags.None);
        context.EnableConcurrentExecution();
        context.RegisterOperationAction(Check, OperationKind.ExpressionStatement);
    }

    private static void Check(OperationAnalysisContext context)
    {
        var statement = (IExpressionStatementOperation)context.Operation;
        var expression = statement.Operation is IConditionalAccessOperation conditional
            ? conditional.WhenNotNull
            : statement.Operation;

        if (expression is IInvocationOperation { Type: { } type, TargetMethod: var method }
            && ImmutableTypes.Contains(type.Name)
            && IsOurs(type)
            && (IsOurs(method) || type.Name == "App")
            && method.OriginalDefinition.ReturnType.TypeKind != TypeKind.TypeParameter
            && !IsExpectedToThrow(statement))
        {
            context.ReportDiagnostic(Diagnostic.Create(Rule, expression.Syntax.GetLocation(), method.Name, type.Name));
        }
    }

    private static bool IsOurs(ISymbol symbol) => symbol.ContainingAssembly?.Name == "H3.Fx";

    // Assert.Throws(() => app.Get("bad", ...)) makes the call for its exception alone.
    private static bool IsExpectedToThrow(IOperation statement) =>
        statement.Syntax.FirstAncestorOrSelf<LambdaExpressionSyntax>()?.Parent?.Parent?.Parent
            is InvocationExpressionSyntax call
        && call.Expression.ToString().Contains("Throw");
}
