using System.Collections.Immutable;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.Diagnostics;
using Microsoft.CodeAnalysis.Operations;

namespace H3.Fx.Analyzers;

/// <summary>
/// Reports <c>[Authorize]</c> on a handler. Minimal APIs find it by reflection; here the route would stay open.
/// </summary>
[DiagnosticAnalyzer(LanguageNames.CSharp)]
public sealed class HandlerAttributeAnalyzer : DiagnosticAnalyzer
{
    private static readonly DiagnosticDescriptor Rule = new(
        id: "H3FX002",
        title: "The attribute on a handler has no effect",
        messageFormat: "H3.Fx does not read a handler's attributes, so this route would be open to all. "
            + "Remove the attribute, and add .WithMetadata(new {0}(...)) after the route.",
        category: "Security",
        DiagnosticSeverity.Error,
        isEnabledByDefault: true);

    /// <inheritdoc/>
    public override ImmutableArray<DiagnosticDescriptor> SupportedDiagnostics => ImmutableArray.Create(Rule);

    /// <inheritdoc/>
    public override void Initialize(AnalysisContext context)
    {
        context.ConfigureGeneratedCodeAnalysis(GeneratedCodeAnalysisFlags.None);
        context.EnableConcurrentExecution();
        context.RegisterOperationAction(Check, OperationKind.DelegateCreation);
    }

    private static void Check(OperationAnalysisContext context)
    {
        var creation = (IDelegateCreationOperation)context.Operation;
        var handler = creation.Target switch
        {
            IAnonymousFunctionOperation lambda => lambda.Symbol,
            IMethodReferenceOperation reference => reference.Method,
            _ => null,
        };
        var isOurs = IsOurs(creation.Type) || IsOurs((creation.Parent as IArgumentOperation)?.Parameter);
        var attributes = handler?.GetAttributes().Select(found => found.AttributeClass);
        if (isOurs && attributes?.FirstOrDefault(IsGuard) is { } guard)
        {
            context.ReportDiagnostic(Diagnostic.Create(Rule, creation.Syntax.GetLocation(), guard.Name));
        }
    }

    private static bool IsOurs(ISymbol? symbol) => symbol?.ContainingAssembly?.Name == "H3.Fx";

    private static bool IsGuard(INamedTypeSymbol? attribute) =>
        attribute?.AllInterfaces.Any(face => face.Name is "IAuthorizeData" or "IAuthorizationRequirementData") is true;
}
